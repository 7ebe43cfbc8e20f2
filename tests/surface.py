"""The public surface of the installed copulanet, found by introspection.

`python -m tests.surface FILE` records it. Run that at each release, and never again for that one.
"""

import argparse
import dataclasses
import inspect
import json
import sys
from pathlib import Path

import copulanet as cn
from copulanet.app.cli.arguments import build_parser


def signature(function):
    """Each argument's name, kind and default, in order."""
    described = []
    for argument in inspect.signature(function).parameters.values():
        default = None if argument.default is argument.empty else repr(argument.default)
        if argument.name != "self":
            described.append([argument.name, argument.kind.name, default])
    return described


def members(kind):
    """The signature of each public method of a class, and None for each other attribute."""
    names = set(dir(kind))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    found = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        found[name] = signature(member) if is_method else None
    return found


def python_surface():
    surface = {"functions": {}, "classes": {}}
    for name in cn.__all__:
        value = getattr(cn, name)
        if inspect.isfunction(value):
            surface["functions"][name] = signature(value)
        elif inspect.isclass(value):
            surface["classes"][name] = members(value)
    surface["functions"]["Copula"] = signature(cn.Copula)
    return surface


def flags():
    """For each command and flag: how many values it takes, its default and its choices."""
    actions = build_parser()._actions
    (commands,) = (each for each in actions if isinstance(each, argparse._SubParsersAction))
    return {
        command: {
            flag: [action.nargs, repr(action.default), list(action.choices or [])]
            for action in parser._actions
            for flag in action.option_strings
        }
        for command, parser in commands.choices.items()
    }


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(python_surface() | {"flags": flags()}) + "\n")
