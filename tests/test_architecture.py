"""The layers, and what every public name and every message must be like."""

import ast
import graphlib
import inspect
import re
from pathlib import Path

import pytest

import copulanet as cn
from copulanet.app.options import GROUPS, flag_of, named_arguments, options_in
from copulanet.core.wording.warnings import WORDS

PACKAGE = Path(cn.__file__).parent
LAYERS = [
    *("version", "core", "copulas", "simulation", "copulas.likelihood", "copulas.inference"),
    *("networks", "training", "data", "columns", "models", "measures", "models.joint"),
    *("models.selection", "models.vine", "models.fitting", "measures.backtest", "app"),
    *("__main__", "__init__"),
]
FLAG = re.compile(r"(?<![\w-])--[a-z]")


def layer_of(parts):
    """The layer of a module, from the parts of its name below the package."""
    names = ".".join(parts[:2]), ".".join(parts[:1]), "__init__"
    return next(name for name in names if name in LAYERS)


def modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        yield path, layer_of(path.relative_to(PACKAGE).with_suffix("").parts)


def imported_layers(source):
    for node in ast.walk(ast.parse(source)):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute, so that their layer can be seen."
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for parts in (name.split(".") for name in names):
            if parts[0] == "copulanet":
                yield layer_of(parts[1:])


def texts(source):
    """The string literals of a module, without its docstrings."""
    tree = ast.parse(source)
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return [c.value for c in constants if isinstance(c.value, str) and id(c) not in docstrings]


def public_callables():
    for name in cn.__all__:
        value = getattr(cn, name)
        if inspect.isfunction(value):
            yield name, value
        elif inspect.isclass(value):
            for key, member in inspect.getmembers(value, inspect.isroutine):
                if key[0] != "_" and not inspect.isbuiltin(member) and hasattr(member, "__code__"):
                    yield f"{name}.{key}", member


def test_every_form_of_import_is_seen():
    source = "import copulanet.app.cli.main\nfrom copulanet import data, select\nimport copulanet"
    assert list(imported_layers(source)) == ["app", "data", "__init__", "__init__"]


def test_a_module_imports_only_from_its_own_layer_and_those_before_it():
    for path, own in modules():
        for layer in imported_layers(path.read_text()):
            assert LAYERS.index(layer) <= LAYERS.index(own), f"{path} imports {layer}"


def test_no_modules_import_each_other_even_inside_functions():
    names = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path, _ in modules()
    }
    imports = {}
    for name in names:
        tree = ast.parse((PACKAGE.parent / f"{name.replace('.', '/')}.py").read_text())
        found = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        wanted = {f"{node.module}.{alias.name}" for node in found for alias in node.names}
        imports[name] = names & (wanted | {node.module for node in found})
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(names)


def test_no_message_for_python_names_a_flag():
    for_terminal = {words.command_line for words in WORDS.values()}
    for path, own in modules():
        if own != "app":
            for text in (
                set(texts(path.read_text())) - for_terminal - {"--signal=KILL"}
            ):  # that is Slurm's
                assert not FLAG.search(text), f"{path}: {text}"
    assert not any(FLAG.search(words.remedy) for words in WORDS.values())


def test_every_remedy_has_a_flag_that_exists():
    flags = {flag_of(name) for name in options_in(*GROUPS)}
    renamed = {"events_per_year": "per_year", "tail": "bad_tail"}
    for words in WORDS.values():
        assert set(re.findall(r"(\w+)=", words.remedy)) == set(named_arguments(words.remedy))
        for name in named_arguments(words.remedy):
            assert "--" + renamed.get(name, name).replace("_", "-") in flags


def test_every_kind_of_note_has_its_words():
    sources = " ".join(path.read_text() for path, _ in modules())
    assert set(re.findall(r'\bnote\(\s*"([^"]+)"', sources)) <= {*WORDS, "in file", "several"}


@pytest.mark.parametrize(
    ("name", "function"),
    dict(public_callables()).items(),
    ids=lambda v: v if isinstance(v, str) else "",
)
def test_every_argument_is_documented(name, function):
    arguments = [
        each for each in inspect.signature(function).parameters if each not in ("self", "joint")
    ]
    described = inspect.getdoc(function).partition("Args:\n")[2].partition("\n\n")[0]
    assert re.findall(r"^    (\w+):", described, re.MULTILINE) == arguments


def test_no_measure_or_presenter_asks_which_class_of_model_it_has():
    kinds = re.compile(
        r"Fit|Dependence|Copula|Vine|Mixture|Bivariate|Selection|Joint|Margin|Parametric|Empirical|Loss|Portfolio"
    )
    for path, own in modules():
        if own.startswith("measures") or "wording" in path.parts:
            asked = re.findall(r"isinstance\([^,]+,([^)]+)\)", path.read_text())
            assert not kinds.search(" ".join(asked)), path
