"""Optuna's search over a config's keys. Its journal lies in the sweep's folder, so it resumes."""

import json
import logging
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import optuna
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Override, RangeSweep
from hydra.core.utils import JobStatus
from omegaconf import OmegaConf
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState
from pytorch_lightning import Callback, LightningModule, Trainer

from copulanet.core.errors import InputError
from copulanet.core.files import write_atomically
from copulanet.training.runtime.devices import is_first_rank, shared_store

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
    store = shared_store()
    if not is_first_rank():  # It runs whatever the first rank chooses.
        for batch in count():
            jobs, first_number = json.loads(store.get(f"jobs/{batch}"))
            if not jobs:
                return
            sweeper.launcher.launch(jobs, first_number)
    batches = count()

    def announce(jobs: list[list[str]], first_number: int) -> None:
        if store:
            store.set(f"jobs/{next(batches)}", json.dumps([jobs, first_number]))

    folder = Path(sweeper.config.hydra.sweep.dir).resolve()
    write_atomically(folder / "multirun.yaml", OmegaConf.to_yaml(sweeper.config))
    parse = OverridesParser.create(sweeper.hydra_context.config_loader).parse_overrides
    given = parse(arguments)
    fixed = [str(each.input_line) for each in given if not each.is_sweep_override()]
    space = [each for each in given if each.is_sweep_override()]
    space = space or parse([f"{key}={value}" for key, value in params.items()])
    stated = {each.key_or_group for each in given if not each.is_sweep_override()}
    space = [each for each in space if each.key_or_group not in stated]
    study = open_study(folder, seed + len(open_study(folder).trials))
    for killed in study.get_trials(states=[TrialState.RUNNING]):
        optuna.Trial(study, killed.number).set_user_attr("killed", True)
        study.tell(killed.number, state=TrialState.FAIL)
        study.enqueue_trial(killed.params)  # It resumes from its checkpoint.
    while (done := len(ended_trials(study))) < trials:
        asked = [study.ask() for _ in range(min(at_once, trials - done))]
        jobs = []
        for trial in asked:
            swept = (f"{each.get_key_element()}={_suggestion(trial, each)}" for each in space)
            jobs.append([*fixed, *swept])
            if prune:
                where = f"folder:{json.dumps(str(folder))},trial:{trial.number}"
                jobs[-1].append(f"+callbacks.pruning={{_target_:{__name__}.Pruning,{where}}}")
        sweeper.validate_batch_is_legal(jobs)
        announce(jobs, asked[0].number)
        for trial, result in zip(
            asked, sweeper.launcher.launch(jobs, asked[0].number), strict=True
        ):
            if study.trials[trial.number].user_attrs.get("pruned"):
                study.tell(trial, state=TrialState.PRUNED)
            elif result.status != JobStatus.COMPLETED:
                study.tell(trial, state=TrialState.FAIL)
            elif result.return_value is None:
                raise InputError('This job returns no validation "objective" to search on.')
            else:
                study.tell(trial, result.return_value)
    announce([], 0)
    if not study.get_trials(states=[TrialState.COMPLETE]):
        raise InputError(f"No trial has finished. `copulanet summarise {folder}` says why.")
    log.info("The best trial is %s, with %s.", study.best_trial.number, study.best_params)


def ended_trials(study: optuna.Study) -> list[optuna.trial.FrozenTrial]:
    """Return the trials that ran to their end, whether or not they succeeded."""
    return [t for t in study.trials if t.state.is_finished() and not t.user_attrs.get("killed")]


def _suggestion(trial: optuna.Trial, override: Override) -> Any:
    """Draw a value from one of Hydra's sweeps: an interval, a range, a choice or a glob."""
    key = override.key_or_group
    sweep: Any = override.value()
    if isinstance(sweep, IntervalSweep):
        ends: Any = sweep.start, sweep.end
        is_whole = all(isinstance(end, int) for end in ends)
        suggest = trial.suggest_int if is_whole else trial.suggest_float
        return suggest(key, *ends, log="log" in sweep.tags)
    if isinstance(sweep, RangeSweep):  # Its values have an order, which the sampler can use.
        values = list(sweep.range())
        ends = min(values), max(values)
        suggest = trial.suggest_int if isinstance(values[0], int) else trial.suggest_float
        return suggest(key, *ends, step=abs(sweep.step))  # type: ignore[arg-type]
    return trial.suggest_categorical(key, list(override.sweep_string_iterator()))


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
