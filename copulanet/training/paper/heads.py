"""Fitting the head of an image selector: PCA, LDA and SVMs, on each of many random splits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulanet.core.arrays import Array, namespace, to_host
from copulanet.core.errors import InputError, unknown
from copulanet.core.seeds import uniforms
from copulanet.networks.image.head import Head, Member, contest_winners
from copulanet.networks.image.selector import feature_set
from copulanet.training.paper import estimators
from copulanet.training.paper.reduction import (
    Features,
    Pieces,
    Problem,
    Reduction,
    projections,
    reductions,
)
from copulanet.training.runtime.ranks import Rank
from copulanet.training.task import Task

_TUNINGS = ("auto", "each", "once")


@dataclass(frozen=True)
class HeadSettings(Task):
    """The settings of the paper's PCA, LDA and SVMs.

    The defaults are the paper's, where it gives them. conf/selector/combined.yaml explains the
    fields.
    """

    features: str = "combined"
    components: int = 150
    discriminants: int = 5
    splits: int = 20
    train_share: float = 0.7
    costs: Sequence[float] = (0.3, 3.0)
    gammas: Sequence[float] = (0.02, 0.06, 0.2)
    tuning: str = "auto"
    tuning_folds: int = 10
    calibration_folds: int = 3
    fold_rows: int | None = None
    skewness_power: float = 3.0

    def __post_init__(self) -> None:
        feature_set(self.features)
        if self.tuning not in _TUNINGS:
            raise unknown("selector.tuning", self.tuning, _TUNINGS)
        least = {"components": 1, "discriminants": 1, "splits": 1, "tuning_folds": 2}
        least |= {"calibration_folds": 2} | ({} if self.fold_rows is None else {"fold_rows": 60})
        for name, low in least.items():
            if not isinstance(value := getattr(self, name), int) or value < low:
                raise InputError(f"selector.{name} is {value}, but must be a count from {low}.")
        for name in ("costs", "gammas"):
            values = getattr(self, name)
            values = tuple(values) if isinstance(values, list | tuple) else (values,)
            if not values or not all(isinstance(v, int | float) and v > 0 for v in values):
                raise InputError(f"selector.{name} must be a list of positive numbers.")
            object.__setattr__(self, name, values)
        if not (0 < self.train_share < 1 and self.skewness_power > 1):
            raise InputError(
                "selector.train_share must be between 0 and 1, and selector.skewness_power above 1."
            )

    @property
    def idle_keys(self) -> Sequence[str]:
        idle = [] if feature_set(self.features).image else ["components", "discriminants"]
        idle += ["tuning", "tuning_folds"] * (len(self.costs) * len(self.gammas) == 1)
        return [f"selector.{name}" for name in idle]

    def check(self, samples: int, classes: int, width: int) -> None:
        """Refuse settings that these samples and `width` image features cannot support."""
        rows = int(samples * self.train_share)
        if feature_set(self.features).image and self.components > min(rows - classes, width):
            raise InputError(
                f"selector.components is {self.components}, more than a split's {rows} training "
                f"samples of {width} features can give. Lower it, or raise samples.train."
            )
        if rows < 10 * classes:
            raise InputError(f"A split needs {10 * classes} training samples; raise samples.train.")
        if self.discriminants >= classes:
            raise InputError(
                f"selector.discriminants is {self.discriminants}, but {classes} classes have at "
                f"most {classes - 1}."
            )


@dataclass(frozen=True)
class FittedHead:
    head: Head
    report: dict[str, Any]
    """For each split: its validation "accuracy", and the "cost" and "gamma" that it used."""


def split_rows(samples: int, share: float, seed: int, split: int) -> tuple[np.ndarray, np.ndarray]:
    """Return one split's training rows and its validation rows, each in random order."""
    order = np.argsort(uniforms(seed, f"split/{split}", np.arange(samples)))
    return order[: int(samples * share)], order[int(samples * share) :]


@dataclass(frozen=True)
class FittedSplit:
    member: Member
    accuracy: float
    """On the split's validation rows."""
    tuned: tuple[float, float]
    """The cost and gamma."""


def join_splits(splits: Sequence[FittedSplit], classes: int, settings: HeadSettings) -> FittedHead:
    report = {
        "accuracy": [split.accuracy for split in splits],
        "cost": [split.tuned[0] for split in splits],
        "gamma": [split.tuned[1] for split in splits],
        "tuning": "each" if settings.tuning == "each" else "once",
    }
    return FittedHead(Head([split.member for split in splits], classes), report)


def fit_splits(
    pieces: Pieces,
    labels: np.ndarray,
    classes: int,
    settings: Sequence[HeadSettings],
    seed: int,
    splits: Sequence[int],
    axes: Array | None,
    tuned: list[tuple[float, float]],
    rank: Rank,
) -> Iterator[tuple[int, list[FittedSplit]]]:
    """Fit classifiers on some training splits, with the work shared among the ranks.

    All the classifiers use the same splits and the same principal axes.

    The ranks reduce the features and tune together. Each then yields its own share of the splits.
    `tuned` has each head's cost and gamma. If it is empty, it is filled from the first split.
    """
    xp = rank.xp
    on_device = xp.asarray(labels)
    rows = [split_rows(len(labels), settings[0].train_share, seed, split) for split in splits]
    problems = []
    for at, (train, _) in enumerate(rows):
        for each in settings:
            features = feature_set(each.features)
            groups = np.full(len(labels), -1, dtype=np.int16)
            groups[train] = each.calibration_folds
            folded = train[: each.fold_rows]
            groups[folded] = estimators.stratified_folds(labels[folded], each.calibration_folds)
            own_axes = axes[at] if axes is not None and features.image else xp.zeros((0, 0))
            problems.append(
                Problem(features, own_axes, each.discriminants, groups, each.calibration_folds)
            )
    found = reductions(pieces, problems, on_device, classes, rank)
    points = projections(pieces, problems, found, rank)

    def tune(at: int, head: int, helpers: Rank) -> tuple[float, float]:
        each = settings[head]
        folded = xp.asarray(rows[at][0][: each.fold_rows])
        fold = points[at * len(settings) + head][0, folded], on_device[folded], classes
        return estimators.tune(*fold, each.costs, each.gammas, each.tuning_folds, helpers)

    tuned += [] if tuned else [tune(0, head, rank) for head in range(len(settings))]
    for at in rank.share(range(len(splits))):
        fits = []
        for head, each in enumerate(settings):
            setting = (
                tune(at, head, Rank(xp)) if each.tuning == "each" and splits[at] else tuned[head]
            )
            place = at * len(settings) + head
            train, held = map(xp.asarray, rows[at])
            member = _fit_member(
                found[place], points[place], on_device, classes, train, each, setting
            )
            winners = contest_winners(member.decide(points[place][0, held]), classes)
            fits.append(FittedSplit(member, float((winners == on_device[held]).mean()), setting))
        yield splits[at], fits


def train_marks(samples: int, share: float, seed: int, splits: Sequence[int]) -> list[np.ndarray]:
    """Mark the training rows of each split."""
    return [np.isin(np.arange(samples), split_rows(samples, share, seed, at)[0]) for at in splits]


def fit_heads(
    data: Features, labels: Array, classes: int, settings: Sequence[HeadSettings], seed: int
) -> list[FittedHead]:
    """Fit every split in this process, from features that are all in its memory."""
    xp = namespace(labels)
    shared = settings[0]
    splits = range(shared.splits)
    axes = None
    if data.image is not None:
        marks = train_marks(len(labels), shared.train_share, seed, splits)
        axes = axes_in_memory(data.image, marks, shared.components, seed, Rank(xp))
    problem = to_host(labels), classes, settings, seed, splits, axes
    fits = [fit for _, fit in fit_splits(lambda: [(slice(None), data)], *problem, [], Rank(xp))]
    by_head = zip(zip(*fits, strict=True), settings, strict=True)
    return [join_splits(splits_of_head, classes, each) for splits_of_head, each in by_head]


def axes_in_memory(
    image: Array, trains: Sequence[np.ndarray], components: int, seed: int, rank: Rank
) -> Array:
    """Return (splits, width, components) principal axes, by cuML's PCA or scikit-learn's."""
    axes = rank.xp.zeros((len(trains), image.shape[1], components), np.float32)
    for at in rank.share(range(len(trains))):
        axes[at] = estimators.principal_axes(image[rank.xp.asarray(trains[at])], components, seed)
    return rank.total(axes)


def _fit_member(
    reduction: Reduction,
    points: Array,
    labels: Array,
    classes: int,
    train: Array,
    settings: HeadSettings,
    tuned: tuple[float, float],
) -> Member:
    folded = train[: settings.fold_rows]
    decisions = estimators.held_out_decisions(
        lambda fold: points[1 + fold, folded],
        labels[folded],
        classes,
        *tuned,
        settings.calibration_folds,
    )
    return Member(
        **vars(estimators.fit_machines(points[0, train], labels[train], classes, *tuned)),
        image_map=reduction.image_maps[0].astype(np.float32),
        number_map=reduction.number_maps[0],
        offset=reduction.offsets[0],
        **estimators.calibrate(decisions, labels[folded], classes),
    )
