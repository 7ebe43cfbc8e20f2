"""The `copulanet` command."""

import gc
import json
import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from importlib.util import find_spec

from copulanet.app.cli.arguments import build_parser
from copulanet.app.options import with_flags
from copulanet.core.errors import InputError, require
from copulanet.core.wording.sections import printable


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input."""
    if arguments is None:
        gc.freeze()  # the collector need not search all that the imports made, now or at exit
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if hasattr(sys.stdout, "reconfigure"):  # a column's name may be beyond the terminal's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if arguments[:1] == ["evaluate"] and len(arguments) > 1 and arguments[1][:1] != "-":
            arguments = ["train", *_evaluation(arguments[1], arguments[2:])]
        if arguments[:1] == ["train"]:  # Hydra parses its own arguments
            for module in ("hydra", "torchvision", "pytorch_lightning", "sklearn"):
                if not find_spec(module):  # importing them all would keep --help waiting
                    require(module, "train")
            from copulanet.app.cli import train

            train.main(arguments[1:])
            return 0
        options = build_parser().parse_args(arguments)
        return int(options.run(options) or 0)
    except InputError as error:
        # The arguments of train are Hydra's, which are written as name=value.
        message = str(error) if arguments[:1] == ["train"] else with_flags(str(error))
        print(f"copulanet: {printable(message)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _evaluation(model: str, arguments: list[str]) -> list[str]:
    """Return the overrides of the job that scores a model, by default on its own scenario."""
    parser = ArgumentParser("copulanet evaluate", add_help=False)
    parser.add_argument("--supply", nargs="+", default=[])
    options, overrides = parser.parse_known_args(arguments)
    overrides += [word for word in options.supply if "=" in word]
    paths = [word.replace(":", ".") for word in options.supply if "=" not in word]
    parts = ",".join(f"{{_target_:hydra.utils.get_object,path:{path}}}" for path in paths)
    keys = [word.partition("=")[0].lstrip("+") for word in overrides]
    overrides += ["job._target_=copulanet.training.evaluate", f"+job.supply=[{parts}]"]
    if not {"scenario", "experiment"} & set(keys):
        changed = [key.removeprefix("scenario.") for key in keys if key.startswith("scenario.")]
        overrides.append(f"+job.changed=[{','.join(changed)}]")
    return [*overrides, f"+job.model={json.dumps(model, ensure_ascii=False)}"]
