import ast
import graphlib
import re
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


def test_the_planner_asks_a_model_for_what_it_needs_and_seldom_for_its_kind():
    """Those that may are about reading a pilot, or about which model the options mean."""
    asks = re.compile(
        r"\.(counts|cells|noise_from|model\.scale|draws_counts)\b|tests_share|of_share\b(?!\W+bool)"
    )
    kinds = re.compile(
        r"simstudy\.model\.(log_scale|counts|single_cells|cell_share|real_noise)\.model|UserModel"
    )
    texts = {
        path.relative_to(PACKAGE): path.read_text("utf-8") for path in (PACKAGE / "planning").rglob("*.py")
    }
    assert not [path for path, text in texts.items() if kinds.search(text)]
    assert len(asking := [path for path, text in texts.items() if asks.search(text)]) <= 8, asking
