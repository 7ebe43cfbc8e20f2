"""Fitting the head of an image selector: PCA, LDA and SVMs, on each of many random splits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulanet.arrays import Array, namespace, on_gpu, to_host
from copulanet.errors import InputError, unknown
from copulanet.progress import progress
from copulanet.seeds import uniforms
from copulanet.selectors.image.features import feature_set
from copulanet.selectors.image.head import Head, Member
from copulanet.training.image import estimators
from copulanet.training.image.discriminant import discriminants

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


def fit_heads(
    data: dict[str, Array], labels: Array, classes: int, settings: Sequence[HeadSettings], seed: int
) -> list[FittedHead]:
    """Fit heads that agree in their splits and components, and so share each split's PCA."""
    xp, shared = namespace(labels), settings[0]
    members: list[list[Member]] = [[] for _ in settings]
    reports: list[dict[str, Any]] = [{"accuracy": [], "cost": [], "gamma": []} for _ in settings]
    with_image = any(feature_set(each.features).image for each in settings)
    image = data["image"].astype(np.float32) if with_image else None
    for split in progress(range(shared.splits), shared.splits, "Splits"):
        train, held = map(xp.asarray, split_rows(len(labels), shared.train_share, seed, split))
        axes, scores = xp.zeros((0, 0)), xp.zeros((len(labels), 0))
        if image is not None:
            axes = estimators.principal_axes(image[train], shared.components, seed + split)
            scores = image @ axes
        for each, fitted, report in zip(settings, members, reports, strict=True):
            features = feature_set(each.features)
            own_axes = axes if features.image else xp.zeros((0, 0))
            columns = xp.concatenate(
                [scores[:, : own_axes.shape[1]], features.numbers(data)], axis=1
            )
            retune = each.tuning == "each" or (each.tuning == "auto" and on_gpu(xp))
            tuned = None if retune or not split else (report["cost"][0], report["gamma"][0])
            member, tuned = _fit_member(
                columns[train], labels[train], classes, own_axes, each, tuned
            )
            fitted.append(member)
            own_image = image[held] if image is not None and features.image else None
            winners, _ = member.classify(own_image, features.numbers(data)[held], classes)
            report["accuracy"].append(float(to_host((winners == labels[held]).mean())))
            report["cost"].append(tuned[0])
            report["gamma"].append(tuned[1])
            report["tuning"] = "each" if retune else "once"
    return [FittedHead(Head(m, classes), r) for m, r in zip(members, reports, strict=True)]


def _fit_member(
    columns: Array,
    labels: Array,
    classes: int,
    axes: Array,
    settings: HeadSettings,
    tuned: tuple[float, float] | None,
) -> tuple[Member, tuple[float, float]]:
    """columns: the training rows' principal components along `axes`, then their other features."""
    xp, components, folded = namespace(columns), axes.shape[1], slice(settings.fold_rows)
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
