"""The Hydra application. This is the one module that sees a config; it builds objects from it."""

import inspect
import logging
import os
import re
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, InstantiationException
from hydra.types import RunMode
from hydra.utils import get_object, instantiate
from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from copulanet.core.errors import InputError, unknown
from copulanet.core.files import write_atomically
from copulanet.core.processes import start_early

_SIZES = ("full", "quick")
_SOLVERS = ("optimiser", "schedule")


class _Refusal(BaseException):
    """An error in the user's input. Hydra does not catch this type, so only our message shows."""


def config_folder() -> Path:
    """Return the folder of configs, which is inside an installed package and beside a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def main(arguments: Sequence[str]) -> None:
    sys.argv = [sys.argv[0], *_with_open_choices(arguments)]
    # With this set, Hydra raises instead of printing, and the errors below become sentences.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        hydra.main(str(config_folder()), "config", version_base="1.3")(_job)()
    except _Refusal as refusal:
        raise InputError(str(refusal)) from None
    except (HydraException, OmegaConfBaseException) as error:
        lines = str(error).partition("Config search path")[0].split("\n")
        useful = [line.strip() for line in lines if line.strip() and "To append" not in line]
        raise InputError(f"Bad config: {' '.join(useful[:40])} See `train --help`.") from error


def _job(config: DictConfig) -> float | None:
    """Run one job, and return its objective, which a search minimises."""
    start_early(OmegaConf.select(config, "trainer.devices"))
    # Launchers pickle this function; the heavy imports happen in the process that runs it.
    from copulanet.training.jobs import execute
    from copulanet.training.runtime.devices import choose_device, end_other_ranks
    from copulanet.training.runtime.run import Learning, Run
    from copulanet.training.runtime.tracking import Tracker, quieten, run_record, write_metrics

    quieten()
    _find_own_modules()
    folder = Path(HydraConfig.get().runtime.output_dir)
    is_main = True
    ranks = 1
    try:
        cluster = _build(config, "trainer")
        is_main = cluster.is_main
        ranks = cluster.ranks
        settings = _resolve(config)
        cluster.callbacks = _callbacks(config)
        if is_main:
            write_atomically(folder / "config.yaml", OmegaConf.to_yaml(settings))
        job = _build(config, "job")
        parts = ("samples", "scenario", "heatmap", "encoder", "selector")
        run = Run(
            **{name: _build(config, name) for name in parts},
            seed=config.seed,
            device=choose_device(config.device, cluster),
            cache=Path(config.cache),
            cluster=cluster,
            tracker=Tracker(folder, _logger(config, folder, settings, is_main)),
            config=settings,
            learning=Learning(
                **{name: _build(config, name) for name in _SOLVERS if config.get(name)},
                start=config.get("start"),
                compile=bool(config.get("compile")),
            ),
        )
        overridden = [
            item.partition("=")[0].lstrip("+~") for item in HydraConfig.get().overrides.task
        ]
        metrics = execute(run, job, overridden)
        if is_main:
            run_record(Path(config.cache), settings).unlink(missing_ok=True)
            logging.getLogger(__name__).info("Results: %s", folder)
        return metrics.get("objective") if is_main else None
    except Exception as error:
        if is_main:
            write_metrics(folder, {"error": str(error) or repr(error)}, status="failed")
        if ranks > 1:
            logging.getLogger(__name__).error("This rank failed: %s", error or repr(error))
            end_other_ranks()
        if isinstance(error, InputError) and HydraConfig.get().mode == RunMode.RUN:
            raise _Refusal(error) from None
        raise


def _resolve(config: DictConfig) -> dict[str, Any]:
    known = {"seed", "device", "cache", "size", "sizes", "job", "samples", "heatmap"}
    known |= {"scenario", "selector", "encoder", "trainer", "logger", "callbacks"}
    known |= {*_SOLVERS, "start", "compile", "tags"}
    if strangers := set(map(str, config)) - known:
        raise unknown("config key", min(strangers), sorted(known))
    if config.size not in _SIZES:
        raise unknown("size", config.size, _SIZES)
    if not isinstance(config.get("tags", ListConfig([])), ListConfig):
        raise InputError("tags must be a list, as in tags=[baseline,small].")
    if not isinstance(config.seed, int) or not 0 <= config.seed < 2**32:
        raise InputError(f"seed is {config.seed}, but must be a whole number from 0 to 2^32 - 1.")
    resolved = OmegaConf.to_container(config, resolve=True)
    assert isinstance(resolved, dict)
    return {str(key): value for key, value in resolved.items()}


def _build(config: Any, name: str, **extra: Any) -> Any:
    node = OmegaConf.create(OmegaConf.to_container(config[name], resolve=True))
    if "_target_" not in node:
        raise InputError(f"{name} needs a _target_, which names its class.")
    try:
        accepted = inspect.signature(get_object(node._target_)).parameters
    except ImportError as error:
        raise InputError(
            f"{name}._target_ is {node._target_}, which cannot be imported: {error}"
        ) from error
    if "kwargs" not in accepted:
        for key in map(str, node):
            if not key.startswith("_") and key not in accepted:
                raise unknown("config key", f"{name}.{key}", (k for k in accepted if k != "run"))
    try:
        return instantiate(node, _convert_="all", **extra)
    except InstantiationException as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        if isinstance(error.__cause__, ImportError):
            raise InputError(
                f"A _target_ under {name} cannot be imported: {error.__cause__}"
            ) from error
        raise InputError(f"A value under {name} has the wrong type: {error.__cause__}.") from error


def _logger(config: DictConfig, folder: Path, settings: dict[str, Any], is_main: bool) -> Any:
    """Build the logger, which writes in the job's folder. The jobs of one sweep share a group."""
    hydra_config = HydraConfig.get()
    extra: dict[str, Any] = {"save_dir": str(folder)}
    if hydra_config.mode == RunMode.MULTIRUN and config.logger.get("group", "") is None:
        extra["group"] = "/".join(Path(hydra_config.sweep.dir).parts[-2:])
    if config.logger._target_.endswith("WandbLogger"):
        extra["tags"] = list(map(str, settings.get("tags") or ()))
        if is_main and not config.logger.get("id"):
            return _resumed_logger(config, settings, extra)
    return _build(config, "logger", **extra)


def _resumed_logger(config: DictConfig, settings: dict[str, Any], extra: dict[str, Any]) -> Any:
    """Open the W&B run that this job left unfinished, or a new one if that has been deleted."""
    import wandb

    from copulanet.training.runtime.tracking import resumed_run, run_record

    record = run_record(Path(config.cache), settings)
    is_resumed = record.exists()
    logger = _build(config, "logger", **extra, id=resumed_run(Path(config.cache), settings))
    try:
        logger.experiment  # noqa: B018 (this opens the run)
    except wandb.Error as error:
        record.unlink()
        if not is_resumed:
            raise InputError(f"W&B cannot open a run: {error}") from error
        logging.getLogger(__name__).warning(
            "The W&B run cannot go on, so a new one starts: %s", error
        )
        return _resumed_logger(config, settings, extra)
    return logger


def _find_own_modules() -> None:
    """Let a `_target_` name a module in the current folder, or beside the user's configs."""
    sources = HydraConfig.get().runtime.config_sources
    folders = [source.path for source in sources if source.provider == "command-line"]
    sys.path += [folder for folder in (os.getcwd(), *folders) if folder not in sys.path]


def _own_config_folders(arguments: Sequence[str]) -> list[Path]:
    words = [
        word for each in arguments for word in (each.split("=", 1) if each[:1] == "-" else [each])
    ]
    flags = ("--config-dir", "-cd", "--config-path", "-cp")
    return [Path(value) for flag, value in pairwise(words) if flag in flags]


def _callbacks(config: DictConfig) -> list[Any]:
    """Build the configured callbacks."""
    group = config.get("callbacks") or {}
    return [_build(group, str(name)) for name, node in group.items() if node is not None]


def _with_open_choices(arguments: Sequence[str]) -> list[str]:
    """Let `encoder=` name any of timm's models, and `trainer.NAME=` any argument of the trainer."""
    folders = [config_folder(), *_own_config_folders(arguments)]
    for argument in arguments:
        names = (
            argument.removeprefix("encoder=").split(",") if argument.startswith("encoder=") else []
        )
        for name in names:
            if not any((folder / "encoder" / f"{name}.yaml").exists() for folder in folders):
                node = {"defaults": ["timm", "_self_"], "model": name}
                ConfigStore.instance().store(name, node, group="encoder")
    is_new = re.compile(r"trainer\.(?!devices=|num_nodes=|progress=)\w+=").match
    return [f"++{argument}" if is_new(argument) else argument for argument in arguments]
