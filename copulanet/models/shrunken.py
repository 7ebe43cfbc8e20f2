"""Many columns from few rows: the average of shrunken t copulas, one-factor copulas and a vine."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from copulanet.columns.columns import ColumnModels
from copulanet.copulas.average import AveragedDependence, UnlikeReplicates
from copulanet.copulas.dependence import Dependence, stored_array
from copulanet.copulas.factor import FactorCopula, find_link, link_names
from copulanet.copulas.families.family import TauFamily
from copulanet.copulas.registry import find_model
from copulanet.copulas.shrinkage import (
    Candidate,
    Correlation,
    RobustScores,
    candidates,
    imputed,
    stacking_weights,
)
from copulanet.core.arrays import Namespace, inside, one_blas_thread, parallel_map, softmax, to_host
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.progress import progress
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.core.seeds import permutations, systematic, uniforms
from copulanet.data.checks import check_values
from copulanet.data.dataset import Dataset, take_rows
from copulanet.models.fit import Change, Fit
from copulanet.models.hidden_tau import HiddenTau
from copulanet.models.normal_scores import (
    benchmark_copulas,
    check_joint_spread,
    fitted_scores,
)
from copulanet.models.screening import check_rows
from copulanet.models.vines.fitting import VineFit, restored_vine
from copulanet.simulation.ranks import rank
from copulanet.simulation.scenarios import MIN_ROWS

VINE_COLUMNS = 30
_QUICK_VINE_COLUMNS = 15
_NEGLIGIBLE_WEIGHT = 0.07
"""A vine with more columns than `_QUICK_VINE_COLUMNS` is left out if its weight is below this."""
_VINE_WORK = 250_000
"""Past so many rows times edges, the six fits that weigh a vine would be slow."""
_FOLDS = 5
_MOST_HELD = 400
_PRIOR = {"t": 0.16, "gaussian": 0.16} | dict.fromkeys(
    ("gumbel", "gumbel-180", "clayton", "clayton-180"), 0.17
)
_HOPELESS = 30.0
"""A link is dropped as soon as its held-out log-likelihood trails the t copulas' by this
much more than two standard errors."""
_TEMPERING = 0.5
"""The power of the held-out likelihood that weighs the kinds of tail. None of them is the truth."""
_HALF_LIVES = (math.inf, 500.0, 120.0, 40.0, 15.0)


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
        copulas += [FactorCopula.of(find_link(label), plain, plain.size) for label in self.links]
        return AveragedDependence(
            copulas + ([self.vine.dependence] if self.vine else []), self._weights, self._replicates
        )

    @property
    def constant_dependence(self) -> Dependence:
        return (
            fit_shrunken(self.columns, None, "", False, np).dependence
            if self.dynamic
            else self.dependence
        )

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
                link = find_link(list(self.links)[chosen[at] - len(self.members)])
                # A small table lacks the rows that would make its bootstrap vary enough.
                weights = self._row_weights * weights ** (1 + 36 / self.scores.size)
                resampled = Correlation(self.scores, weights)
                return FactorCopula.of(link, resampled, self.data.effective_size)
            return next(_copulas([self.members[chosen[at]]], self._robust.resampled(weights)))

        return UnlikeReplicates(
            list(parallel_map(replicate, range(bootstrap.count))), np.arange(bootstrap.count)
        )


def _copulas(members: Sequence[Member], rows: RobustScores) -> Iterator[Dependence]:
    """Fit the members' copulas. Those with the same half-life share their correlation matrix."""
    for half_life in dict.fromkeys(each.half_life for each in members):
        correlation = Correlation(rows.scores, rows.weights * _decay(len(rows.scores), half_life))
        yield from correlation.copulas(
            [each.candidate for each in members if each.half_life == half_life]
        )


def vine_obstacle(data: Dataset, dynamic: bool) -> str:
    """Say why a vine cannot join the average, or return nothing if it can."""
    dimension = len(data.columns)
    if dynamic:
        return "a vine cannot change over time"
    if dimension > VINE_COLUMNS:
        return f"a vine of more than {VINE_COLUMNS} columns is slow, and gains little"
    least = 2 * dimension if dimension > _QUICK_VINE_COLUMNS else 2 * MIN_ROWS
    if data.n * (1 - 1 / _FOLDS) < least:
        return "there are too few rows to test a vine of so many columns"
    if data.n * math.comb(dimension, 2) > 4 * _VINE_WORK:
        return "a vine of so many rows and columns would be slow"
    if twin_columns(data):
        return "two of the columns rank alike"
    return ""


@one_blas_thread()
def fit_shrunken(
    columns: ColumnModels,
    vine_of: Callable[[ColumnModels], VineFit] | None,
    without_vine: str,
    dynamic: bool,
    xp: Namespace,
    prior: Mapping[str, float] | None = None,
) -> ShrunkenFit:
    """Weigh the candidates, and any vine, by their densities at rows that they have not seen.

    `prior` has the weights of the user's own candidates, by label.
    """
    data = columns.data
    _check(data, dynamic)
    is_quick = len(data.columns) <= _QUICK_VINE_COLUMNS
    vine = vine_of(columns) if vine_of and is_quick else None
    weights = data.row_weights
    scores = fitted_scores(columns)
    if np.isnan(scores).any():
        scores = imputed(
            scores,
            weights,
            ndtri(uniforms(0, "imputation", np.arange(data.n), 2 * scores.shape[1])),
        )
    half_lives = [each for each in _HALF_LIVES if math.isinf(each) or (dynamic and each < data.n)]
    folds = _later_rows(data) if dynamic else _folds(data.n)
    robust = RobustScores.of(scores, weights)

    def held_out(fold: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        train, held = fold
        rows = xp.asarray(robust.scores[train])
        fits = (
            Correlation(rows, xp.asarray(robust.weights[train] * _decay(len(train), life)))
            for life in half_lives
        )
        return np.vstack([to_host(fit.log_densities(xp.asarray(scores[held]))) for fit in fits])

    densities = list(
        progress(parallel_map(held_out, folds, xp), len(folds), "Weighing the copulas")
    )
    every = [(each, life) for life in half_lives for each in candidates(scores.shape[1])]
    held_weights = np.concatenate([weights[held] for _, held in folds]) / weights.mean()
    allowed, kinds = _allowed(prior, [each.df for each, _ in every], dynamic, vine_of is not None)
    shares = np.zeros(len(every))
    of_t = np.hstack(densities)
    shares[allowed] = stacking_weights(of_t[allowed], held_weights)
    stacked = logsumexp(of_t, axis=0, b=shares[:, None])
    by_kind = {"t": stacked} | _link_densities(scores, weights, folds, kinds, stacked, xp)
    evidence = {name: _TEMPERING * rows @ held_weights for name, rows in by_kind.items()}
    # The stack has been fitted to these rows, so its members are judged one by one instead.
    evidence["t"] = logsumexp(_TEMPERING * of_t[allowed] @ held_weights, b=1 / allowed.sum())
    kinds = {name: weight for name, weight in kinds.items() if name in by_kind}
    held_out_densities = np.array([by_kind[name] for name in kinds])
    chances = softmax(np.array([evidence[name] + np.log(kinds[name]) for name in kinds]))
    chances = chances * (chances >= 0.01) / chances[chances >= 0.01].sum()
    links = {label: float(chance) for label, chance in zip(kinds, chances, strict=True) if chance}
    shares *= links.pop("t", 0.0)
    members = [Member(*every[at], float(shares[at])) for at in np.flatnonzero(shares)]
    alone = ShrunkenFit(columns, scores, members, None, 0.0, without_vine, dynamic, links)
    if vine_of is None:
        return alone
    average = logsumexp(held_out_densities, axis=0, b=chances[:, None])
    by_fold = np.split(average, np.cumsum([len(held) for _, held in folds])[:-1])
    vine_weight = _vine_weight(alone, vine_of, folds, by_fold)
    if not vine_weight:
        return replace(alone, without_vine="a vine predicted held-out rows far worse")
    return replace(alone, vine=vine or vine_of(columns), vine_weight=vine_weight)


def _link_densities(
    scores: np.ndarray,
    weights: np.ndarray,
    folds: Sequence[tuple[np.ndarray, np.ndarray]],
    kinds: Mapping[str, float],
    of_t: np.ndarray,
    xp: Namespace,
) -> dict[str, np.ndarray]:
    """Return each one-factor copula's log density at the held-out rows.

    `of_t` holds the t copulas' at the same rows. A link that falls far behind those is left out.
    """
    found = {name: np.empty(0) for name in kinds if name != "t"}
    for train, held in folds:
        correlation = Correlation(xp.asarray(scores[train]), xp.asarray(weights[train]))
        for name in list(found):
            copula = FactorCopula.of(find_link(name), correlation, correlation.size)
            rows = np.append(found[name], to_host(copula.log_pdf(xp.asarray(ndtr(scores[held])))))
            found[name] = rows
            shortfall = of_t[: len(rows)] - rows
            if "t" in kinds and shortfall.sum() > _HOPELESS + 2 * np.linalg.norm(shortfall):
                del found[name]
    return found


def _allowed(
    prior: Mapping[str, float] | None, dfs: Sequence[float], dynamic: bool, has_vine: bool
) -> tuple[np.ndarray, dict[str, float]]:
    """Mark the t copulas that are candidates, and give their prior as "t" beside each link's."""
    is_allowed = np.ones(len(dfs), dtype=bool)
    prior = prior or _PRIOR
    kinds: dict[str, float] = {}
    for model, weight in zip(map(find_model, prior), prior.values(), strict=True):
        is_link = isinstance(model.family, TauFamily) and not (model.negative or dynamic)
        if model.family.name in ("gaussian", "t"):
            kinds["t"] = kinds.get("t", 0.0) + weight
        elif is_link and not model.family.has_shape:
            kinds |= dict.fromkeys(link_names(model), weight / len(link_names(model)))
    if not (kinds or has_vine):
        raise InputError(
            "None of families= can join these columns. Name gaussian or t or, for a constant "
            "copula, a family with one parameter."
        )
    if "t" in kinds:
        names = {find_model(label).family.name for label in prior}
        is_allowed = np.array([("gaussian" if math.isinf(df) else "t") in names for df in dfs])
    return is_allowed, kinds or {"t": 1.0}


def _vine_weight(
    fit: ShrunkenFit,
    vine_of: Callable[[ColumnModels], VineFit],
    folds: Sequence[tuple[np.ndarray, np.ndarray]],
    others: Sequence[np.ndarray],
) -> float:
    """Return the posterior mean of the vine's weight, under Jeffreys's prior.

    `others` has the other copulas' log densities at each fold's held-out rows. A large vine is
    slow to fit, so it gets the weight 0 as soon as the folds so far show that it adds little.
    """
    data = fit.data
    dimension = len(data.columns)
    weights = data.row_weights / data.row_weights.mean()
    grid = (np.arange(200)[:, None] + 0.5) / 200
    log_posterior = -0.5 * np.log(grid * (1 - grid))[:, 0]
    count = max(1, min(_FOLDS, 2 * _VINE_WORK // (data.n * math.comb(dimension, 2))))
    mean = 0.5
    trials = zip(folds[:count], others, strict=False)
    for (train, held), of_rest in progress(trials, count, "Weighing the vine"):
        try:
            vine = vine_of(replace(fit.columns, data=take_rows(data, train), fitted={}))
        except InputError:  # A column can be constant in the rows that are left.
            continue
        rival = vine.dependence.log_pdf(ndtr(fit.scores[held]))
        log_posterior += (
            np.logaddexp(np.log(grid) + rival, np.log1p(-grid) + of_rest) @ weights[held]
        )
        mean = float(softmax(log_posterior) @ grid[:, 0])
        if dimension > _QUICK_VINE_COLUMNS and mean < _NEGLIGIBLE_WEIGHT:
            return 0.0
    return mean


def restored_shrunken(
    columns: ColumnModels, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> ShrunkenFit:
    """Rebuild the fit from its record in a model file."""
    members = [
        Member(Candidate(int(factors), shrinkage, df), half_life, weight)
        for factors, shrinkage, df, half_life, weight in arrays[record["members"]].tolist()
    ]
    vine = restored_vine(columns, record, arrays) if "trees" in record else None
    rest = {name: record[name] for name in ("vine_weight", "without_vine", "dynamic")}
    links = dict(record.get("links", ()))
    return ShrunkenFit(columns, arrays[record["scores"]], members, vine, links=links, **rest)


def _check(data: Dataset, dynamic: bool) -> None:
    check_rows(data.n, data.dropped)
    if dynamic and (data.weights is not None or data.n < 2 * MIN_ROWS):
        raise InputError(
            f"A copula that changes needs {2 * MIN_ROWS} rows, and takes no sample_weight=."
        )
    for name, values in zip(data.columns, data.values.T, strict=True):
        seen = values[~np.isnan(values)]
        if len(seen) < MIN_ROWS or not np.ptp(seen):
            raise InputError(
                f'"{name}" needs {MIN_ROWS} values that are not all the same. Leave it out.'
            )


def _decay(n: int, half_life: float) -> np.ndarray:
    return np.asarray(0.5 ** (np.arange(n)[::-1] / half_life))


def _folds(n: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the training rows and the held-out rows of each fold."""
    fold = permutations(0, "folds", np.arange(1), n)[0]
    return [
        (
            np.flatnonzero(fold % _FOLDS != at),
            np.flatnonzero((fold % _FOLDS == at) & (fold < _FOLDS * _MOST_HELD)),
        )
        for at in range(_FOLDS)
    ]


def _later_rows(data: Dataset) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return folds in time, in which each of some later rows is predicted from earlier ones."""
    count = int(np.clip(2000 // min(data.values.shape), 8, 100))
    blocks = np.array_split(np.arange(data.n // 2, data.n), min(count, max(8, data.n // 10)))
    return [(np.arange(held[0]), held[:5]) for held in blocks]


def twin_columns(data: Dataset) -> bool:
    """Say whether two columns have the same ranks, or opposite ones."""
    ranks = rank(np.nan_to_num(data.values.T)) - (data.n + 1)
    leading = ranks[np.arange(len(ranks)), (ranks != 0).argmax(axis=1)]
    return len({row.tobytes() for row in ranks * np.sign(leading)[:, None]}) < len(ranks)
