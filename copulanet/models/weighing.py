"""The weights of the copulas of many columns, from rows that each has not seen."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from copulanet.columns.columns import ColumnModels
from copulanet.copulas.draws import uniform_ranks
from copulanet.copulas.factor import WITH_RESIDUALS, FactorCopula, link_names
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
from copulanet.core.arrays import Namespace, one_blas_thread, parallel_map, softmax, to_host
from copulanet.core.errors import InputError
from copulanet.core.progress import progress
from copulanet.core.seeds import permutations, uniforms
from copulanet.data.dataset import Dataset, take_rows
from copulanet.models.normal_scores import fitted_scores
from copulanet.models.screening import check_rows
from copulanet.models.shrunken import Member, ShrunkenFit, decay
from copulanet.models.vines.fitting import VineFit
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
_FEW_COLUMNS = 6
"""Up to so many columns, the likelihood itself tells enough about their sum."""
_FEW_CELLS = 2000
"""A table so small cannot rule out a heavy tail over lines in groups, so that is a candidate."""
_GROUPED_ODDS = 0.6
"""The prior odds that a Gumbel link has correlated residuals."""
_DRAWS = 2400
_SKEWNESS_ERROR = 0.38
"""The standard error of the sums' L-skewness, times the root of n. It varies little by copula."""
_RIVAL_ODDS = 0.2
"""The prior odds that a rival should have half the weight, and also that it should have all."""
_LOST_HEDGE = 1.15
"""A rival is refused if it makes a column, given the others, so many times as uncertain."""
_HALF_LIVES = (math.inf, 500.0, 120.0, 40.0, 15.0)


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
    if _has_twin_columns(data):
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
    trial = _Trial(scores, weights, _later_rows(data) if dynamic else _folds(data.n), xp)
    half_lives = [each for each in _HALF_LIVES if math.isinf(each) or (dynamic and each < data.n)]
    every = [(each, life) for life in half_lives for each in candidates(scores.shape[1])]
    allowed, kinds = _allowed(prior, [each.df for each, _ in every], dynamic, vine_of is not None)
    of_t = trial.t_densities(half_lives)[allowed]
    shares = np.zeros(len(every))
    shares[allowed] = stacking_weights(of_t, trial.held_weights)
    stacked = logsumexp(of_t, axis=0, b=shares[allowed, None])
    pattern = every[shares.argmax()][0]
    for name in ("gumbel", "gumbel-180"):
        if {name, "t"} <= kinds.keys() and scores.size <= _FEW_CELLS:
            kinds[name + WITH_RESIDUALS] = _GROUPED_ODDS * kinds[name]
    links = [name for name in kinds if name != "t"]
    densities = trial.link_densities(links, pattern, stacked if "t" in kinds else None)
    evidence = {name: _TEMPERING * rows @ trial.held_weights for name, rows in densities.items()}
    if "t" in kinds:
        densities["t"] = stacked
        # The stack has been fitted to these rows, so its members are judged one by one instead.
        evidence["t"] = logsumexp(_TEMPERING * of_t @ trial.held_weights, b=1 / len(of_t))
    posterior = softmax(np.array([evidence[name] + np.log(kinds[name]) for name in evidence]))
    posterior = posterior * (posterior >= 0.01) / posterior[posterior >= 0.01].sum()
    average = logsumexp(list(densities.values()), axis=0, b=posterior[:, None])
    chances = {name: float(p) for name, p in zip(densities, posterior, strict=True) if p}
    if "t" in kinds and links:
        chances = trial.judged_by_sums(chances, average, stacked, links, pattern)
    shares *= chances.pop("t", 0.0)
    members = [Member(*every[at], float(shares[at])) for at in np.flatnonzero(shares)]
    constant = partial(fit_shrunken, columns, None, "", False, xp) if dynamic else None
    alone = ShrunkenFit(
        columns, scores, members, None, 0.0, without_vine, dynamic, chances, pattern, constant
    )
    if vine_of is None:
        return alone
    vine_weight = _vine_weight(alone, vine_of, trial.folds, average)
    if not vine_weight:
        return replace(alone, without_vine="a vine predicted held-out rows far worse")
    return replace(alone, vine=vine or vine_of(columns), vine_weight=vine_weight)


@dataclass(frozen=True)
class _Trial:
    """Normal scores and their weights, with the training rows and held-out rows of each fold."""

    scores: np.ndarray
    weights: np.ndarray
    folds: Sequence[tuple[np.ndarray, np.ndarray]]
    xp: Namespace

    @property
    def held_weights(self) -> np.ndarray:
        return np.concatenate([self.weights[held] for _, held in self.folds]) / self.weights.mean()

    def t_densities(self, half_lives: Sequence[float]) -> np.ndarray:
        """Return each t copula's log density, as (half-lives times candidates, held-out rows)."""
        xp = self.xp
        robust = RobustScores.of(self.scores, self.weights)

        def of_fold(fold: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            train, held = fold
            rows = xp.asarray(robust.scores[train])
            fits = (
                Correlation(rows, xp.asarray(robust.weights[train] * decay(len(train), life)))
                for life in half_lives
            )
            unseen = xp.asarray(self.scores[held])
            return np.vstack([to_host(fit.log_densities(unseen)) for fit in fits])

        by_fold = parallel_map(of_fold, self.folds, xp)
        return np.hstack(list(progress(by_fold, len(self.folds), "Weighing the copulas")))

    def link_densities(
        self, links: Sequence[str], pattern: Candidate, of_t: np.ndarray | None
    ) -> dict[str, np.ndarray]:
        """Return each one-factor copula's log density at the held-out rows.

        A link is left out if it falls far behind `of_t`, the t copulas' at the same rows.
        """
        xp = self.xp
        densities = {name: np.empty(0) for name in links}
        for train, held in self.folds:
            seen = Correlation(xp.asarray(self.scores[train]), xp.asarray(self.weights[train]))
            unseen = xp.asarray(ndtr(self.scores[held]))
            for name in list(densities):
                copula = FactorCopula.of(name, seen, seen.size, pattern)
                rows = np.append(densities[name], to_host(copula.log_pdf(unseen)))
                densities[name] = rows
                shortfall = 0 * rows if of_t is None else of_t[: len(rows)] - rows
                if shortfall.sum() > _HOPELESS + 2 * np.linalg.norm(shortfall):
                    del densities[name]
        return densities

    def judged_by_sums(
        self,
        chances: dict[str, float],
        average: np.ndarray,
        of_t: np.ndarray,
        links: Sequence[str],
        pattern: Candidate,
    ) -> dict[str, float]:
        """Give weight to a rival of the average, if the rows' sums are skewed more like its own.

        The likelihood of many columns is nearly all about how they differ within a row, while
        capital depends on their sum. So the sum's skewness counts in full here, and the held-out
        log densities, `average` and the rival's, count as those of one column.
        """
        dimension = self.scores.shape[1]
        if dimension <= _FEW_COLUMNS:
            return chances
        whole = Correlation(self.scores, self.weights)
        signs = np.sign(whole.pooled_loadings)

        @cache
        def scores_of(name: str) -> np.ndarray:
            return ndtri(FactorCopula.of(name, whole, whole.size, pattern).rough_draws(_DRAWS))

        def skewness_of(name: str) -> float:
            if name == "t":
                return 0.0
            return _skewness_of_sums(scores_of(name) * signs, np.ones(_DRAWS))

        observed = _skewness_of_sums(self.scores * signs, self.weights)
        expected = sum(chance * skewness_of(name) for name, chance in chances.items())
        error = _SKEWNESS_ERROR * (1 / whole.size + 1 / _DRAWS) ** 0.5
        link = "gumbel" if observed > expected else "gumbel-180"
        is_milder = abs(observed) < abs(expected)
        if abs(observed - expected) < error / 2 or not (is_milder or link in links):
            return chances
        rival = "t" if is_milder else link + WITH_RESIDUALS
        matrix = whole.shrunken(pattern.factors, pattern.shrinkage)
        if rival != "t" and matrix.residuals(scores_of(rival)).std(axis=0).max() > _LOST_HEDGE:
            return chances
        of_rival = of_t if is_milder else self.link_densities([rival], pattern, None)[rival]
        shares = np.array([0, 0.5, 1])
        prior = np.where(shares, _RIVAL_ODDS * (1 - _FEW_COLUMNS / dimension), 1)
        misses = (observed - expected - shares * (skewness_of(rival) - expected)) / error
        mixed = np.array([average, np.logaddexp(average, of_rival) - np.log(2), of_rival])
        log_posterior = np.log(prior) - misses**2 / 2 + mixed @ self.held_weights / dimension
        share = float(softmax(log_posterior) @ shares)
        if share < _NEGLIGIBLE_WEIGHT:
            return chances
        chances = {name: (1 - share) * chance for name, chance in chances.items()}
        return chances | {rival: chances.get(rival, 0.0) + share}


def _skewness_of_sums(values: np.ndarray, weights: np.ndarray) -> float:
    """Return the L-skewness (Hosking 1990) of each row's sum of the normal scores of its ranks."""
    sums = ndtri(uniform_ranks(values)).sum(axis=1)
    order = np.argsort(sums)
    shares = weights[order] / weights.sum()
    levels = np.cumsum(shares) - shares / 2
    terms = shares * (sums[order] - shares @ sums[order])
    return float(terms @ (6 * levels**2 - 6 * levels + 1) / (terms @ (2 * levels - 1) + 1e-12))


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
    others: np.ndarray,
) -> float:
    """Return the posterior mean of the vine's weight, under Jeffreys's prior.

    `others` has the other copulas' log densities at the held-out rows. A large vine is
    slow to fit, so it gets the weight 0 as soon as the folds so far show that it adds little.
    """
    data = fit.data
    dimension = len(data.columns)
    weights = data.row_weights / data.row_weights.mean()
    grid = (np.arange(200)[:, None] + 0.5) / 200
    log_posterior = -0.5 * np.log(grid * (1 - grid))[:, 0]
    count = max(1, min(_FOLDS, 2 * _VINE_WORK // (data.n * math.comb(dimension, 2))))
    mean = 0.5
    by_fold = np.split(others, np.cumsum([len(held) for _, held in folds]))
    trials = zip(folds[:count], by_fold, strict=False)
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


def _has_twin_columns(data: Dataset) -> bool:
    """Say whether two columns have the same ranks, or opposite ones."""
    ranks = rank(np.nan_to_num(data.values.T)) - (data.n + 1)
    leading = ranks[np.arange(len(ranks)), (ranks != 0).argmax(axis=1)]
    return len({row.tobytes() for row in ranks * np.sign(leading)[:, None]}) < len(ranks)
