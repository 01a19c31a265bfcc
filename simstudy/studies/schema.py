"""The JSON Schema of scenario files, made from the same fields that validate them.

It judges each key alone. Only the loader knows which values go together, and the names of procedures.
"""

from typing import Any

from simstudy.model.streams import digest
from simstudy.scenario.fields import Axis, Choice, block_schema, required_keys
from simstudy.studies.loading import STUDIES, Header


def scenario_schema() -> dict[str, Any]:
    """A JSON Schema with which editors complete and check scenario files."""
    header = _without_axes(block_schema(Header)["properties"])
    header["description"] = {"anyOf": [header["description"], {"enum": [None, ""]}]}
    header["plugins"] = {"anyOf": [header["plugins"], {"const": []}]}
    definitions, rules = {}, []
    for name, study in STUDIES.items():
        definitions[name] = block_schema(study)
        keys = {
            key: {"$ref": f"#/definitions/{name}/properties/{key}"} for key in definitions[name]["properties"]
        }
        cell = {"$ref": f"#/definitions/{name}"}
        extra = {
            "type": "object",
            "properties": {"where": cell, "procedures": keys["procedures"]},
            "required": ["where", "procedures"],
            "additionalProperties": False,
        }
        joins = {
            "grids": Axis.of(cell),
            "extra_procedures": Axis.of(extra),
        }
        is_default = name == Header.model_fields["study"].default
        rules.append(
            {
                "if": {
                    "properties": {"study": Choice(name).json_schema()},
                    "required": [] if is_default else ["study"],
                },
                "then": {
                    "properties": dict.fromkeys(header, True) | keys | joins,
                    "additionalProperties": False,
                    "dependencies": definitions[name].get("dependencies", {}),
                    "anyOf": [{"required": ["grids"]}, {"required": ["model"]}, required_keys(study)],
                },
            }
        )
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "simstudy scenario",
        "type": "object",
        "properties": header,
        "allOf": rules,
        "definitions": _sharing_repeats(definitions),
    }


def _without_axes(node: Any) -> Any:
    if isinstance(node, Axis):
        return _without_axes(node["anyOf"][0])
    if isinstance(node, dict):
        return {key: _without_axes(value) for key, value in node.items()}
    return [_without_axes(item) for item in node] if isinstance(node, list) else node


def _sharing_repeats(definitions: dict[str, Any]) -> dict[str, Any]:
    """Most keys take a value or a list of such values, and many are alike. Each is then stated once."""
    shared: dict[str, Any] = {}

    def visit(node: Any) -> Any:
        if isinstance(node, list):
            return [visit(item) for item in node]
        if not isinstance(node, dict):
            return node
        node = {key: visit(value) for key, value in node.items()}
        if "anyOf" not in node and not isinstance(node.get("pattern"), str):  # a key may be called pattern
            return node
        shared[name := f"value_{digest(node)[:8]}"] = node
        return {"$ref": f"#/definitions/{name}"}

    return visit(definitions) | shared
