"""What keeps the code findable. import-linter holds its layers."""

import ast
import re
from collections import Counter

from support import ROOT

PACKAGE = ROOT / "nsort_cli"


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py"))
    classes = (node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    names = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, count in names.items() if count > 1] == []


def test_every_file_that_the_guide_to_the_code_names_exists():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs/development.md").read_text())
    missing = [name for name in named if not ((PACKAGE / name).exists() or (ROOT / name).exists())]
    assert named and missing == []
