import ast
import graphlib
from pathlib import Path

import simstudy

PACKAGE = Path(simstudy.__file__).parent


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions and for type checking count too. import-linter holds the folders' order."""
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    imports = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module in files:
                for alias in node.names:
                    inner = f"{node.module}.{alias.name}"
                    imports[name].add(inner if inner in files else node.module)
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("simstudy.errors") < order.index("simstudy.commands.main")
