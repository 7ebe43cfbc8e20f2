import ast
from pathlib import Path

import copulanet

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
