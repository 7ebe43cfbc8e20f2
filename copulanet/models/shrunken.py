"""Many columns from few rows: the average of shrunken t copulas, one-factor copulas and a vine."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from copulanet.columns.columns import ColumnModels
from copulanet.copulas.average import AveragedDependence, UnlikeReplicates
from copulanet.copulas.dependence import Dependence, stored_array
from copulanet.copulas.factor import FactorCopula
from copulanet.copulas.shrinkage import (
    Candidate,
    Correlation,
    RobustScores,
)
from copulanet.core.arrays import inside, one_blas_thread, parallel_map
from copulanet.core.notes import Note, note
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.core.seeds import permutations, systematic, uniforms
from copulanet.data.checks import check_values
from copulanet.models.fit import Change, Fit
from copulanet.models.hidden_tau import HiddenTau
from copulanet.models.normal_scores import (
    benchmark_copulas,
    check_joint_spread,
)
from copulanet.models.vines.fitting import VineFit, restored_vine


@dataclass(frozen=True)
class Member:
    """One t copula of the average. Its rows lose half their weight in `half_life` rows."""

    candidate: Candidate
    half_life: float
    weight: float


@dataclass(frozen=True, eq=False)
class ShrunkenFit(Fit):
    kind = "shrunken"

    scores: np.ndarray
    """(rows, d) normal scores, with any gaps filled and with any rows that `extend` has added."""
    members: Sequence[Member]
    """Their weights and those of the `links` sum to 1."""
    vine: VineFit | None = None
    vine_weight: float = 0.0
    without_vine: str = ""
    """Why there is no vine, if there is none."""
    dynamic: bool = False
    links: Mapping[str, float] = field(default_factory=dict)
    """The weight of each one-factor copula, by the label of its link."""
    pattern: Candidate | None = None
    """The t copula whose correlations a link with correlated residuals keeps."""
    constant: Callable[[], "ShrunkenFit"] | None = None
    """For a copula that changes: the fit of one that does not."""

    @property
    def is_changing(self) -> bool:
        return self.dynamic

    @cached_property
    def change(self) -> Change | None:
        if not self.dynamic:
            return None
        loadings = self.correlation.target(0).loadings[:, 0]
        alike = self.scores[: self.data.n] * np.where(loadings * loadings.sum() < 0, -1, 1)
        hidden = HiddenTau.of_mean(self.data, alike)
        return hidden.change(hidden.fitted, has_scores=False)

    @property
    def probabilities(self) -> dict[str, float]:
        factor = sum(self.links.values())
        weights = {"elliptical": (1 - factor) * (1 - self.vine_weight)}
        weights |= {"one-factor": factor * (1 - self.vine_weight)} if self.links else {}
        weights |= {"vine": self.vine_weight} if self.vine else {}
        return dict(sorted(weights.items(), key=lambda item: -item[1]))

    @cached_property
    @one_blas_thread()
    def dependence(self) -> AveragedDependence:
        copulas: list[Dependence] = [*_copulas(self.members, self._robust)]
        plain = Correlation(self.scores, self._row_weights)
        copulas += [FactorCopula.of(label, plain, plain.size, self.pattern) for label in self.links]
        return AveragedDependence(
            copulas + ([self.vine.dependence] if self.vine else []), self._weights, self._replicates
        )

    @property
    def constant_dependence(self) -> Dependence:
        return (self.constant() if self.constant else self).dependence

    @property
    def alternatives(self) -> dict[str, Dependence]:
        return {"model": self.dependence, **benchmark_copulas(self.columns)}

    @property
    def uncertainties(self) -> list[str]:
        return ["which model is right", "its parameters"]

    @cached_property
    def correlation(self) -> Correlation:
        """The correlation before any shrinkage, and with no extra weight on recent rows."""
        return Correlation(self._robust.scores, self._robust.weights)

    def checks(self) -> list[Note]:
        data = self.data
        of_copula = (
            self.vine.fit_notes
            if self.vine
            else [note("pairwise")] * bool(np.isnan(data.values).any())
        )
        spread = [] if self.dynamic else check_joint_spread(self.columns, self.dependence)
        return list(
            dict.fromkeys(
                [*check_values(data, False), *self.serial_notes, *of_copula, *spread, *data.notes]
            )
        )

    def after(self, unit: np.ndarray) -> "ShrunkenFit":
        if not self.dynamic:
            return self
        return replace(self, scores=np.vstack([self.scores, ndtri(inside(unit.mean(axis=0)))]))

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        members = np.array(
            [[*each.candidate, each.half_life, each.weight] for each in self.members]
        )
        return (self.vine.to_record(arrays) if self.vine else {}) | {
            "scores": stored_array(self.scores, arrays),
            "members": stored_array(members, arrays),
            "vine_weight": self.vine_weight,
            "without_vine": self.without_vine,
            "dynamic": self.dynamic,
            "links": list(self.links.items()),
            "pattern": self.pattern and stored_array(np.array(self.pattern), arrays),
        }

    @property
    def _weights(self) -> np.ndarray:
        shares = np.array([*(each.weight for each in self.members), *self.links.values()])
        return np.append(shares * (1 - self.vine_weight), [self.vine_weight] if self.vine else [])

    @property
    def _row_weights(self) -> np.ndarray:
        return np.append(self.data.row_weights, np.ones(len(self.scores) - self.data.n))

    @cached_property
    def _robust(self) -> RobustScores:
        return RobustScores.of(self.scores, self._row_weights)

    def _replicates(self, bootstrap: RowBootstrap) -> UnlikeReplicates:
        """Draw replicates of the average by a Bayesian bootstrap.

        Each fits one member again, under its own bootstrap weights of the rows.
        """
        order = permutations(bootstrap.seed, "members", np.arange(1), bootstrap.count)[0]
        chosen = systematic(self._weights, bootstrap.count)[order]
        vine = (
            self.vine.dependence.replicates(bootstrap)
            if self.vine and chosen.max() == len(self._weights) - 1
            else None
        )
        later = -np.log(
            uniforms(
                bootstrap.seed, "later", np.arange(bootstrap.count), len(self.scores) - self.data.n
            )
        )

        def replicate(at: int) -> Dependence:
            if vine and chosen[at] == len(self._weights) - 1:
                return vine
            weights = np.append(bootstrap.weights[at, bootstrap.cluster], later[at])
            if chosen[at] >= len(self.members):
                label = list(self.links)[chosen[at] - len(self.members)]
                # A small table lacks the rows that would make its bootstrap vary enough.
                weights = self._row_weights * weights ** (1 + 36 / self.scores.size)
                resampled = Correlation(self.scores, weights)
                return FactorCopula.of(label, resampled, self.data.effective_size, self.pattern)
            return next(_copulas([self.members[chosen[at]]], self._robust.resampled(weights)))

        return UnlikeReplicates(
            list(parallel_map(replicate, range(bootstrap.count))), np.arange(bootstrap.count)
        )


def _copulas(members: Sequence[Member], rows: RobustScores) -> Iterator[Dependence]:
    """Fit the members' copulas. Those with the same half-life share their correlation matrix."""
    for half_life in dict.fromkeys(each.half_life for each in members):
        correlation = Correlation(rows.scores, rows.weights * decay(len(rows.scores), half_life))
        yield from correlation.copulas(
            [each.candidate for each in members if each.half_life == half_life]
        )


def restored_shrunken(
    columns: ColumnModels, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> ShrunkenFit:
    """Rebuild the fit from its record in a model file."""

    def candidate(factors: float, shrinkage: float, df: float) -> Candidate:
        return Candidate(int(factors), shrinkage, df)

    members = [Member(candidate(*row[:3]), *row[3:]) for row in arrays[record["members"]].tolist()]
    pattern = candidate(*arrays[record["pattern"]].tolist()) if record.get("pattern") else None
    vine = restored_vine(columns, record, arrays) if "trees" in record else None
    rest = {name: record[name] for name in ("vine_weight", "without_vine", "dynamic")}
    links = dict(record.get("links", ()))
    scores = arrays[record["scores"]]
    return ShrunkenFit(columns, scores, members, vine, links=links, pattern=pattern, **rest)


def decay(n: int, half_life: float) -> np.ndarray:
    """Return the weights of n rows, oldest first, which halve in every `half_life` rows back."""
    return np.asarray(0.5 ** (np.arange(n)[::-1] / half_life))
