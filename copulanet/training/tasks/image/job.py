"""The job that trains Tsanakas and Zhu's selector, and its steps, which the studies share."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from copulanet.archive import Archive
from copulanet.arrays import to_host
from copulanet.copulas.model import Model
from copulanet.copulas.registry import MODELS, find_model
from copulanet.errors import InputError
from copulanet.samples.orientation import PAPER_MODELS
from copulanet.samples.scenarios import OrientedScenario, Scenario
from copulanet.selectors.image.encoder import Encoder
from copulanet.selectors.image.features import feature_set
from copulanet.selectors.image.head import Head, majority
from copulanet.selectors.image.selector import unorient
from copulanet.selectors.posterior.selector import shipped_selector
from copulanet.training.diagnostics import diagnose
from copulanet.training.evaluation import trial
from copulanet.training.runtime.run import Run
from copulanet.training.runtime.shards import Shards, cache_key, read_cached
from copulanet.training.tasks.image.extraction import extract
from copulanet.training.tasks.image.heads import (
    Features,
    FittedHead,
    HeadSettings,
    join_splits,
    split_rows,
)
from copulanet.training.tasks.image.sharing import Splits

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recognition:
    """A run's training samples (Algorithm 1) and test samples, with their features cached."""

    run: Run
    encoder: Encoder | None
    train: Shards
    test: Shards

    @classmethod
    def prepare(cls, run: Run, encoder: Encoder | None) -> "Recognition":
        """Check the settings and extract the features. Every rank must call this."""
        scenario = run.scenario
        settings = run.selector
        if not isinstance(settings, HeadSettings) or type(scenario) is not Scenario:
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
    def provenance(self) -> dict[str, str]:
        return self.encoder.provenance if self.encoder else {"encoder_weights": "none"}

    def heads(self, settings: Sequence[HeadSettings], together: bool = False) -> list[FittedHead]:
        """Fit heads that share their splits and components, or read them from the cache.

        With `together`, every rank must call this, and only the main one gets the heads.
        """
        run = self.run
        classes = len(self.classes)
        keys = (
            cache_key(data=self.train.key, count=self.train.count, head=asdict(s)) for s in settings
        )
        paths = [run.cache / "heads" / f"{key}.safetensors" for key in keys]
        if todo := [at for at, path in enumerate(paths) if read_cached(path) is None]:
            models = [MODELS.index(model) for model in self.classes]
            splits = Splits(
                self.train, models, [settings[at] for at in todo], [paths[at] for at in todo]
            )
            with run.stage("head", self.train.count * len(todo)):
                if together or not run.cluster.launched_outside:
                    splits.fit(run)
                else:
                    splits.fit_share(run.xp, 0, 1, lambda: None)
            for at in todo if run.cluster.is_main else ():
                fits = [splits.read(paths[at], split) for split in range(settings[at].splits)]
                whole = join_splits(fits, classes, settings[at])
                Archive("head", whole.head.to_arrays(), whole.report).save(paths[at])
        stored = map(Archive.load, paths if run.cluster.is_main else ())
        return [FittedHead(Head.from_arrays(a.arrays, classes, run.xp), a.metadata) for a in stored]

    def rivals(self, shards: Shards) -> pd.DataFrame:
        """The choices of AIC, BIC and the shipped posterior selector for the same samples."""
        models = MODELS if shards.scenario.rotate else self.classes
        posterior = shipped_selector()
        key = cache_key(samples=shards.source, count=shards.count, posterior=posterior.checksum)
        path = self.run.cache / "rivals" / f"{key}.safetensors"
        if read_cached(path) is None:
            with self.run.stage("rivals", shards.count):
                source = shards.scenario, shards.seed, shards.stream, shards.count, self.run.xp
                results = trial({"posterior": posterior}, models, *source)
            Archive("rivals", {name: results[name].to_numpy() for name in results}, {}).save(path)
        return pd.DataFrame(dict(sorted(Archive.load(path).arrays.items())))

    def classify(self, head: Head, features: str, data: dict[str, np.ndarray]) -> pd.DataFrame:
        """The two-step choice as a position in MODELS, its confidence, and each class's votes."""
        found = Features.of(data, self.run.xp)
        wanted = feature_set(features)
        with self.run.stage("classify", len(data["id"])):
            answer = head.classify(
                found.image if wanted.image else None, wanted.numbers(found.description)
            )
        votes, shares = (to_host(part) for part in answer)
        spread = [unorient(part, data["flip"], self.classes) for part in (votes, shares)]
        choice = majority(*spread)
        columns = {"choice": choice, "confidence": spread[1][np.arange(len(choice)), choice]}
        columns |= {model.label: votes[:, at] for at, model in enumerate(self.classes)}
        return pd.DataFrame(columns, index=data["id"])

    def validation(self, rivals: pd.DataFrame) -> dict[str, list[float]]:
        """Each rival's accuracy on the validation rows of each split."""
        right = rivals[["aic", "bic", "posterior"]].eq(rivals.truth, axis=0)
        splits = [self.held_out(split) for split in range(self.run.selector.splits)]
        return {name: [float(right[name][held].mean()) for held in splits] for name in right}

    def held_out(self, split: int) -> np.ndarray:
        return split_rows(self.train.count, self.run.selector.train_share, self.run.seed, split)[1]


def train_image(run: Run) -> dict[str, Any]:
    """Extract features, fit the head, save the model and test it beside its rivals."""
    name = run.selector.features
    encoder = run.encoder() if feature_set(name).image else None
    job = Recognition.prepare(run, encoder)
    heads = job.heads([run.selector], together=True)
    if not run.cluster.is_main:
        return {}
    (fitted,) = heads
    run.save_model(
        "image",
        fitted.head.to_arrays(),
        models=run.scenario.families,
        features=name,
        heatmap=asdict(run.heatmap),
        skewness_power=run.selector.skewness_power,
        encoder=encoder and {**encoder.identity, "precision": encoder.arithmetic(run.device)},
    )
    validation = {name: fitted.report["accuracy"]}
    if run.samples.test:
        results = job.rivals(job.test)
        answers = job.classify(fitted.head, name, job.test.read())
    else:
        # With no test samples, as in section 3 of the paper, the splits are the measure. Only the
        # first split's own classifier is innocent of that split's validation rows.
        results = job.rivals(job.train)
        held = job.held_out(0)
        validation |= job.validation(results)
        data = {key: column[held] for key, column in job.train.read().items()}
        answers = job.classify(replace(fitted.head, members=fitted.head.members[:1]), name, data)
    own = {name: answers.choice, f"{name} confidence": answers.confidence}
    return diagnose(run, results.loc[answers.index].assign(**own), name) | {
        **job.provenance,
        "validation": validation,
        "svm": {key: fitted.report[key] for key in ("tuning", "cost", "gamma")},
    }
