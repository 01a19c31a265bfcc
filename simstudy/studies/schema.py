"""The JSON Schema of scenario files, made from the same fields that validate them."""

import json
from typing import Any

from simstudy.scenario.fields import block_schema
from simstudy.studies.loading import Header
from simstudy.studies.registry import STUDIES


def scenario_schema() -> dict[str, Any]:
    """A JSON Schema with which editors complete and check scenario files."""
    header = block_schema(Header, axes=False)["properties"]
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
            "grids": {"anyOf": [cell, {"type": "array", "items": cell}]},
            "extra_procedures": {"anyOf": [extra, {"type": "array", "items": extra}]},
        }
        is_default = name == Header.model_fields["study"].default
        rules.append(
            {
                "if": {"properties": {"study": {"const": name}}, "required": [] if is_default else ["study"]},
                "then": {
                    "properties": dict.fromkeys(header, True) | keys | joins,
                    "additionalProperties": False,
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


def _sharing_repeats(definitions: dict[str, Any]) -> dict[str, Any]:
    """Most keys take a value or a list of such values, and many are alike. Each is then stated once."""
    shared: dict[str, tuple[str, Any]] = {}

    def visit(node: Any) -> Any:
        if isinstance(node, list):
            return [visit(item) for item in node]
        if not isinstance(node, dict):
            return node
        node = {key: visit(value) for key, value in node.items()}
        if "anyOf" not in node and "pattern" not in node:
            return node
        name, _ = shared.setdefault(json.dumps(node), (f"value{len(shared) + 1}", node))
        return {"$ref": f"#/definitions/{name}"}

    return visit(definitions) | dict(shared.values())
