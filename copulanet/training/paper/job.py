"""The job that trains Tsanakas and Zhu's selector, and its steps, which the studies share."""

import logging
import shutil
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.model import Model
from copulanet.copulas.registry import MODELS, are_default, find_model
from copulanet.core.archive import Archive
from copulanet.core.arrays import to_host
from copulanet.core.errors import InputError
from copulanet.core.supplied import recorded_part
from copulanet.networks.image.encoder import Encoder
from copulanet.networks.image.head import Head, majority
from copulanet.networks.image.selector import feature_set, unorient
from copulanet.networks.posterior.selector import shipped_selector
from copulanet.simulation.heatmaps import Heatmap
from copulanet.simulation.scenarios import OrientedScenario, Scenario
from copulanet.simulation.statistics import PAPER_MODELS
from copulanet.training.diagnostics import built_in_models, diagnose
from copulanet.training.evaluation import trial, trial_labels
from copulanet.training.figures import gallery
from copulanet.training.paper.extraction import extract
from copulanet.training.paper.heads import (
    FittedHead,
    HeadSettings,
    join_splits,
    split_rows,
)
from copulanet.training.paper.reduction import Features
from copulanet.training.paper.sharing import Splits
from copulanet.training.runtime.devices import has_cuml
from copulanet.training.runtime.ranks import on_every_rank
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import Shards, cache_key, read_cached

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recognition:
    """A run's training samples (Algorithm 1) and test samples, with their features cached."""

    run: Run
    encoder: Encoder | None
    train: Shards
    test: Shards

    @classmethod
    def prepare(
        cls, run: Run, encoder: Encoder | None, any_scenario: bool = False
    ) -> "Recognition":
        """Check the settings and extract the features. Every rank must call this.

        Only the paper's families can be oriented. In any other scenario, each model is a class.
        """
        scenario = run.scenario
        settings = run.selector
        if any_scenario and not _is_of_the_paper(scenario):
            if (
                scenario.dimension != 2
                or scenario.has_censoring
                or getattr(scenario, "missing", 0)
                or len(scenario.model_prior()) < 2
                or not run.samples.test
            ):
                raise InputError(
                    "An image selector needs two complete columns, at least two models, and test "
                    "samples. For more columns or one model, use selector=simulation."
                )
            classes = len(scenario.model_prior())
            run = replace(
                run,
                selector=replace(settings, discriminants=min(settings.discriminants, classes - 1)),
            )
            run.selector.check(run.samples.train, classes, encoder.width if encoder else 0)
            counts = ("train", run.samples.train), ("test", run.samples.test)
            return cls(
                run, encoder, *(extract(run, scenario, *each, encoder, False) for each in counts)
            )
        if not isinstance(settings, ImageTask) or type(scenario) is not Scenario:
            raise InputError(
                "This job needs an image selector, and scenario=paper or scenario=fixed."
            )
        if any(find_model(label) not in PAPER_MODELS for label in scenario.families):
            raise InputError(
                "An oriented sample has positive tau and skewness, so scenario.families must be "
                f"among {', '.join(model.label for model in PAPER_MODELS)}."
            )
        settings.check(run.samples.train, len(scenario.families), encoder.width if encoder else 0)
        if scenario.rotate and not run.samples.test:
            raise InputError(
                "A scenario with rotations is judged on test samples: raise samples.test."
            )
        if encoder:
            log.info(
                "Encoder: %(encoder)s %(encoder_layer)s with %(encoder_weights)s weights.",
                encoder.provenance,
            )
        design: dict[str, Any] = scenario.design() | {
            "rotate": False,
            "skewness_power": settings.skewness_power,
        }
        oriented = OrientedScenario(**design)
        train = extract(run, oriented, "train", run.samples.train, encoder)
        test = extract(
            run, scenario if scenario.rotate else oriented, "test", run.samples.test, encoder
        )
        return cls(run, encoder, train, test)

    @cached_property
    def classes(self) -> list[Model]:
        return [find_model(label) for label in self.run.scenario.families]

    @property
    def is_oriented(self) -> bool:
        return bool(self.train.recipe.get("oriented", True))

    @property
    def names(self) -> list[str]:
        """The labels of the classes."""
        scenario = self.run.scenario
        return list(scenario.families if self.is_oriented else scenario.model_prior())

    @property
    def provenance(self) -> dict[str, str]:
        return self.encoder.provenance if self.encoder else {"encoder_weights": "none"}

    def heads(self, settings: Sequence[HeadSettings], together: bool = False) -> list[FittedHead]:
        """Fit the PCA, LDA and SVM classifiers for several settings, or read them from the cache.

        The settings share their training splits and their principal components. With `together`,
        every rank must call this, and only the main one gets the heads.
        """
        run = self.run
        classes = len(self.names)
        keys = (
            cache_key(data=self.train.key, count=self.train.count, head=asdict(s)) for s in settings
        )
        paths = [run.cache / "heads" / f"{key}.safetensors" for key in keys]
        # Ranks from outside may disagree on what is missing, so none of them skips.
        is_forced = together and run.cluster.launched_outside
        if todo := [at for at, path in enumerate(paths) if is_forced or read_cached(path) is None]:
            models = [run.scenario.labels.index(name) for name in self.names]
            splits = Splits(
                self.train, models, [settings[at] for at in todo], [paths[at] for at in todo]
            )
            with run.stage("head", self.train.count * len(todo)):
                on_every_rank(run, splits.fit, together)
            for at in todo if run.cluster.is_main else ():
                fits = [splits.read(paths[at], split) for split in range(settings[at].splits)]
                whole = join_splits(fits, classes, settings[at])
                report = whole.report | {"fitted_on": _place_of_fit(run.device)}
                Archive("head", whole.head.to_arrays(), report).save(paths[at])
        stored = map(Archive.load, paths if run.cluster.is_main else ())
        return [FittedHead(Head.from_arrays(a.arrays, classes, run.xp), a.metadata) for a in stored]

    def rivals(self, shards: Shards, together: bool = False) -> pd.DataFrame:
        """Return the choices of AIC, BIC and the shipped selector for the same samples."""
        run = self.run
        if self.is_oriented:
            models = MODELS if getattr(shards.scenario, "rotate", False) else self.classes
        else:
            models = built_in_models(run.scenario)
        posterior = shipped_selector("interval" if are_default(models) else "wide")
        key = cache_key(samples=shards.source, count=shards.count, posterior=posterior.checksum)
        path = run.cache / "rivals" / f"{key}.safetensors"
        if (together and run.cluster.launched_outside) or (file := read_cached(path)) is None:
            source = shards.scenario, shards.seed, shards.stream, shards.count
            with run.stage("rivals", shards.count):
                judge = partial(trial, {"posterior": posterior} if models else {}, models, *source)
                results = on_every_rank(run, judge, together)
            known = results.dropna(axis=1, how="all")
            file = Archive("rivals", {name: known[name].to_numpy() for name in known}, {})
            if run.cluster.is_main:
                file.save(path)
        return pd.DataFrame(dict(sorted(file.arrays.items())))

    def classify(self, head: Head, features: str, data: dict[str, np.ndarray]) -> pd.DataFrame:
        """Return each sample's chosen model, its confidence, and the votes for each class.

        The chosen model is a position in MODELS.
        """
        found = Features.of(data, self.run.xp)
        wanted = feature_set(features)
        with self.run.stage("classify", len(data["id"])):
            answer = head.classify(
                found.image if wanted.image else None, wanted.numbers(found.description)
            )
        votes, shares = (to_host(part) for part in answer)
        if not self.is_oriented:
            labels = trial_labels(self.run.scenario)
            best = majority(votes, shares)
            places = np.array([labels.index(name) for name in self.names])
            found_columns = {
                "choice": places[best],
                "confidence": shares[np.arange(len(best)), best],
            }
            return pd.DataFrame(found_columns, index=data["id"])
        spread = [unorient(part, data["flip"], self.classes) for part in (votes, shares)]
        choice = majority(*spread)
        columns = {"choice": choice, "confidence": spread[1][np.arange(len(choice)), choice]}
        columns |= {model.label: votes[:, at] for at, model in enumerate(self.classes)}
        return pd.DataFrame(columns, index=data["id"])

    def validation(self, rivals: pd.DataFrame) -> dict[str, list[float]]:
        """Return the validation accuracy of AIC, BIC and the shipped selector, by split."""
        right = rivals[["aic", "bic", "posterior"]].eq(rivals.truth, axis=0)
        splits = [self.held_out(split) for split in range(self.run.selector.splits)]
        return {name: [float(right[name][held].mean()) for held in splits] for name in right}

    def held_out(self, split: int) -> np.ndarray:
        return split_rows(self.train.count, self.run.selector.train_share, self.run.seed, split)[1]


def train_image(run: Run) -> dict[str, Any]:
    """Extract features, fit the head, test the model beside its rivals and save it."""
    name = run.selector.features
    encoder = run.encoder() if feature_set(name).image else None
    job = Recognition.prepare(run, encoder, any_scenario=True)
    heads = job.heads([job.run.selector], together=True)
    # With no test samples, as in section 3 of the paper, the splits are the measure.
    shards = job.test if run.samples.test else job.train
    results = job.rivals(shards, together=True)
    if not run.cluster.is_main:
        return {}
    (fitted,) = heads
    head = fitted.head
    validation = {name: fitted.report["accuracy"]}
    if (
        not run.samples.test
    ):  # Only the first split's classifier is innocent of its validation rows.
        validation |= job.validation(results)
        head = replace(head, members=head.members[:1])
    answers = pd.concat(job.classify(head, name, shards.read_rows(ids)) for ids in shards.pieces())
    answers = answers if run.samples.test else answers.loc[job.held_out(0)]
    columns = {name: answers.choice, f"{name} confidence": answers.confidence}
    metrics = diagnose(
        run, results.loc[answers.index].assign(**columns), name, trial_labels(run.scenario)
    )
    metrics |= job.provenance | {"validation": validation}
    metrics["head_fitted_on"] = fitted.report["fitted_on"]
    log.info("The head's SVMs were fitted on %s.", fitted.report["fitted_on"])
    metrics["svm"] = {key: fitted.report[key] for key in ("tuning", "cost", "gamma")}
    metrics["objective"] = 1 - float(np.mean(validation[name]))
    if encoder:
        _show_heatmaps(run)
        _keep_weights(encoder, run.tracker.folder)
    file = run.model_file(
        "image",
        fitted.head.to_arrays(),
        models=job.names,
        features=name,
        heatmap=recorded_part(run.heatmap if encoder else Heatmap()),
        skewness_power=run.selector.skewness_power,
        encoder=encoder and {**encoder.identity, "precision": encoder.arithmetic(run.device)},
        **({} if job.is_oriented else {"oriented": False, "prior": run.scenario.model_prior()}),
    )
    return run.publish(file, metrics)


def _place_of_fit(device: str) -> str:
    if device != "cuda":
        return "the CPU, by scikit-learn"
    return (
        "the GPU, by cuML" if has_cuml() else "the CPU, by scikit-learn, as cuML is not installed"
    )


def _is_of_the_paper(scenario: Any) -> bool:
    return type(scenario) is Scenario and all(
        find_model(f) in PAPER_MODELS for f in scenario.families
    )


def _show_heatmaps(run: Run) -> None:
    pictures = []
    titles = []
    for batch in run.scenario.simulate(run.seed, "gallery", np.arange(6)):
        pictures += list(run.heatmap.render(batch.ranks))
        titles += [f"{run.scenario.labels[at]}\nn {batch.ranks.shape[-1]}" for at in batch.model]
    run.tracker.figure("heatmaps", gallery(pictures, titles, columns=6))


def _keep_weights(encoder: Encoder, folder: Path) -> None:
    """Copy the encoder's file of weights beside the model file, which records only its name."""
    source = Path(encoder.identity["weights"])
    if source.is_absolute() and not (folder / source.name).exists():
        try:
            (folder / source.name).hardlink_to(source)
        except OSError:
            shutil.copy(source, folder)


@dataclass(frozen=True)
class ImageTask(HeadSettings):
    """The paper's selector: a frozen encoder, then PCA, LDA and a support vector machine."""

    def train(self, run: Run) -> dict[str, Any]:
        return train_image(run)
