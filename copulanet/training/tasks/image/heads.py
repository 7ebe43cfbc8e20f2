"""Fitting the head of an image selector: PCA, LDA and SVMs, on each of many random splits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulanet.arrays import Array, Namespace, namespace, to_host
from copulanet.errors import InputError, unknown
from copulanet.progress import progress
from copulanet.seeds import uniforms
from copulanet.selectors.image.features import Description, feature_set
from copulanet.selectors.image.head import Head, Member
from copulanet.training.tasks.image import estimators
from copulanet.training.tasks.image.discriminant import discriminants

_TUNINGS = ("auto", "each", "once")


@dataclass(frozen=True)
class HeadSettings:
    """The defaults are the paper's, where it gives them. conf/selector/combined.yaml explains."""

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
    """A split's training and validation rows, each in random order."""
    order = np.argsort(uniforms(seed, f"split/{split}", np.arange(samples)))
    return order[: int(samples * share)], order[int(samples * share) :]


@dataclass(frozen=True)
class Features:
    """Of oriented samples."""

    image: Array | None
    description: Description

    @classmethod
    def of(cls, columns: Mapping[str, Array], xp: Namespace) -> "Features":
        """From the columns of the cache."""
        image = xp.asarray(columns["image"]) if "image" in columns else None
        return cls(image, Description(*(xp.asarray(columns[name]) for name in Description._fields)))


@dataclass(frozen=True)
class FittedSplit:
    member: Member
    accuracy: float
    """On the split's validation rows."""
    tuned: tuple[float, float]
    """The cost and gamma."""


def fit_split(
    data: Features,
    labels: Array,
    classes: int,
    settings: Sequence[HeadSettings],
    seed: int,
    split: int,
    first: Sequence[FittedSplit] = (),
) -> list[FittedSplit]:
    """One split of heads that agree in their splits and components, and so share its PCA.

    A head that is tuned once takes its cost and gamma from `first`, the first split's fits.
    """
    xp = namespace(labels)
    shared = settings[0]
    train, held = map(xp.asarray, split_rows(len(labels), shared.train_share, seed, split))
    no_axes = xp.zeros((0, 0))
    axes = no_axes
    scores = xp.zeros((len(train), 0))
    if data.image is not None and any(feature_set(each.features).image for each in settings):
        axes = estimators.principal_axes(data.image[train], shared.components, seed + split)
        scores = data.image[train].astype(np.float32) @ axes
    fits = []
    for at, each in enumerate(settings):
        features = feature_set(each.features)
        own_axes = axes if features.image else no_axes
        numbers = features.numbers(data.description)
        columns = xp.concatenate([scores[:, : own_axes.shape[1]], numbers[train]], axis=1)
        tuned = first[at].tuned if first and each.tuning != "each" else None
        member, tuned = _fit_member(columns, labels[train], classes, own_axes, each, tuned)
        image = data.image[held] if data.image is not None and features.image else None
        winners, _ = member.classify(image, numbers[held], classes)
        fits.append(FittedSplit(member, float(to_host((winners == labels[held]).mean())), tuned))
    return fits


def join_splits(splits: Sequence[FittedSplit], classes: int, settings: HeadSettings) -> FittedHead:
    report = {
        "accuracy": [split.accuracy for split in splits],
        "cost": [split.tuned[0] for split in splits],
        "gamma": [split.tuned[1] for split in splits],
        "tuning": "each" if settings.tuning == "each" else "once",
    }
    return FittedHead(Head([split.member for split in splits], classes), report)


def fit_heads(
    data: Features, labels: Array, classes: int, settings: Sequence[HeadSettings], seed: int
) -> list[FittedHead]:
    """Every split, in this process."""
    splits = [first := fit_split(data, labels, classes, settings, seed, 0)]
    for split in progress(range(1, settings[0].splits), settings[0].splits - 1, "Splits"):
        splits.append(fit_split(data, labels, classes, settings, seed, split, first))
    by_head = zip(zip(*splits, strict=True), settings, strict=True)
    return [join_splits(own, classes, each) for own, each in by_head]


def _fit_member(
    columns: Array,
    labels: Array,
    classes: int,
    axes: Array,
    settings: HeadSettings,
    tuned: tuple[float, float] | None,
) -> tuple[Member, tuple[float, float]]:
    """columns: the training rows' principal components along `axes`, then their other features."""
    xp = namespace(columns)
    components = axes.shape[1]
    folded = slice(settings.fold_rows)
    dimensions = settings.discriminants if components else None
    reduce, offset = _reduction(columns, labels, classes, dimensions)
    points = columns @ reduce + offset
    grid = settings.costs, settings.gammas, settings.tuning_folds
    tuned = tuned or estimators.tune(points[folded], labels[folded], classes, *grid)

    def unseen(held: Array) -> Array:
        # LDA flatters the rows that it was fitted to, and would make the probabilities too sure.
        kept = xp.concatenate([~held, xp.ones(len(columns) - len(held), dtype=bool)])
        matrix, shift = _reduction(columns[kept], labels[kept], classes, dimensions)
        return columns[folded] @ matrix + shift

    decisions = estimators.held_out_decisions(
        unseen, labels[folded], classes, *tuned, settings.calibration_folds
    )
    member = Member(
        **vars(estimators.fit_machines(points, labels, classes, *tuned)),
        image_map=(axes @ reduce[:components]).astype(np.float32),
        number_map=reduce[components:],
        offset=offset,
        **estimators.calibrate(decisions, labels[folded], classes),
    )
    return member, tuned


def _reduction(
    columns: Array, labels: Array, classes: int, dimensions: int | None
) -> tuple[Array, Array]:
    """The matrix and the offset that take the columns to centred discriminant scores.

    With no `dimensions` they are only standardised, as the paper's statistics are without an image.
    """
    xp = namespace(columns)
    if dimensions and columns.shape[1] > dimensions:
        matrix = discriminants(columns, labels, classes, dimensions)
    else:
        matrix = xp.eye(columns.shape[1]) / xp.maximum(columns.std(axis=0), 1e-12)
    return matrix, -columns.mean(axis=0) @ matrix
