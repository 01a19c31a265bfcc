import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_examples_use_double_quotes_since_cmd_keeps_single_ones():
    texts = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("simstudy/commands/*.py")]
    assert [
        path.name for path in texts if re.search(r"--[a-z-]+ '[^' ]+[^']*'", path.read_text("utf-8"))
    ] == []
