import ast
import re
from pathlib import Path

import copulanet
from copulanet.presentation.warnings import WORDS

LAYERS = [
    *("version", "errors", "files", "archive", "progress", "arrays", "seeds", "notes"),
    *("copulas", "samples", "inference", "selectors", "figures", "training", "studies"),
    *("analysis", "presentation", "api", "tables", "cli", "__main__", "__init__"),
]


def test_a_module_imports_only_from_its_own_layer_and_those_before_it():
    package = Path(copulanet.__file__).parent
    for path in package.rglob("*.py"):
        own = LAYERS.index(path.relative_to(package).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("copulanet."):
                assert LAYERS.index(node.module.split(".")[1]) <= own, f"{path}: {node.module}"


def test_no_message_for_python_names_a_flag():
    package, flag = Path(copulanet.__file__).parent, re.compile(r"(?<![\w-])--[a-z]")
    for words in WORDS.values():
        assert not flag.search(f"{words.statement} {words.python}")
    for path in package.rglob("*.py"):
        if path.relative_to(package).parts[0] in ("cli", "tables") or path.name == "warnings.py":
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Raise | ast.Return | ast.Assign):
                assert not flag.search(ast.unparse(node)), f"{path}:{node.lineno}"


def test_every_kind_of_note_has_its_words():
    sources = " ".join(path.read_text() for path in Path(copulanet.__file__).parent.rglob("*.py"))
    assert set(re.findall(r'\bnote\(\s*"([^"]+)"', sources)) <= set(WORDS)
