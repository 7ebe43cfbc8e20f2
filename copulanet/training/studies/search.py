"""Optuna's search over a config's keys. Its journal lies in the sweep's folder, so it resumes."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import optuna
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Override
from hydra.core.utils import JobStatus
from omegaconf import OmegaConf
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState
from pytorch_lightning import Callback, LightningModule, Trainer

from copulanet.core.errors import InputError
from copulanet.core.files import write_atomically

log = logging.getLogger(__name__)

JOURNAL = "search.log"


def open_study(folder: Path, seed: int = 0) -> optuna.Study:
    """Open the study in a sweep's folder, or start it."""
    optuna.logging.set_verbosity(logging.WARNING)
    return optuna.create_study(
        storage=JournalStorage(JournalFileBackend(str(folder / JOURNAL))),
        sampler=optuna.samplers.TPESampler(seed=seed, n_startup_trials=5),
        pruner=optuna.pruners.MedianPruner(n_startup_trials=2),
        study_name="search",
        load_if_exists=True,
    )


def search(
    sweeper: Any,
    arguments: list[str],
    trials: int,
    at_once: int,
    prune: bool,
    seed: int,
    params: Mapping[str, str],
) -> None:
    """Launch trials until the Optuna study has the number that was asked for.

    A sweep on the command line replaces the search space `params`.
    """
    folder = Path(sweeper.config.hydra.sweep.dir).resolve()
    write_atomically(folder / "multirun.yaml", OmegaConf.to_yaml(sweeper.config))
    parse = OverridesParser.create().parse_overrides
    given = parse(arguments)
    fixed = [str(each.input_line) for each in given if not each.is_sweep_override()]
    space = [each for each in given if each.is_sweep_override()]
    space = space or parse([f"{key}={value}" for key, value in params.items()])
    stated = {each.key_or_group for each in given if not each.is_sweep_override()}
    space = [each for each in space if each.key_or_group not in stated]
    study = open_study(folder, seed + len(open_study(folder).trials))
    while (done := len(study.trials)) < trials:
        asked = [study.ask() for _ in range(min(at_once, trials - done))]
        jobs = []
        for trial in asked:
            job = [*fixed, *(f"{own.get_key_element()}={_suggestion(trial, own)}" for own in space)]
            pruning = (
                f"_target_:{__name__}.Pruning,folder:{json.dumps(str(folder))},trial:{trial.number}"
            )
            jobs.append(job + [f"+callbacks.pruning={{{pruning}}}"] * prune)
        sweeper.validate_batch_is_legal(jobs)
        for trial, result in zip(asked, sweeper.launcher.launch(jobs, done), strict=True):
            if study.trials[trial.number].user_attrs.get("pruned"):
                study.tell(trial, state=TrialState.PRUNED)
            elif result.status != JobStatus.COMPLETED:
                study.tell(trial, state=TrialState.FAIL)
            elif result.return_value is None:
                raise InputError('This job returns no validation "objective" to search on.')
            else:
                study.tell(trial, result.return_value)
    if not study.get_trials(states=[TrialState.COMPLETE]):
        raise InputError(f"No trial has finished. `copulanet summarise {folder}` says why.")
    log.info("The best trial is %s, with %s.", study.best_trial.number, study.best_params)


def _suggestion(trial: optuna.Trial, override: Override) -> Any:
    value = override.value()
    if isinstance(value, IntervalSweep):
        return trial.suggest_float(
            override.key_or_group, value.start or 0.0, value.end or 0.0, log="log" in value.tags
        )
    return trial.suggest_categorical(override.key_or_group, list(override.sweep_string_iterator()))


class Pruning(Callback):
    """A callback that reports each validation loss to Optuna, and stops a pruned trial."""

    def __init__(self, folder: str, trial: int) -> None:
        self.folder = Path(folder)
        self.number = trial

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        loss = float(trainer.callback_metrics["val/loss"])
        is_pruned = False
        if trainer.is_global_zero:
            # A journal holds one study, so a trial's id is its number.
            trial = optuna.Trial(open_study(self.folder), self.number)
            trial.report(loss, len(trial.study.trials[self.number].intermediate_values))
            if is_pruned := trial.should_prune():
                trial.set_user_attr("pruned", True)
        trainer.should_stop |= trainer.strategy.broadcast(is_pruned)
