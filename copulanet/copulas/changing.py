"""A copula of two variables whose Kendall's tau follows a hidden Markov chain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from copulanet.copulas.chains import CONSTANT_ODDS, GRID, Chains
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.draws import Draws, Ranges
from copulanet.copulas.edge import Edge
from copulanet.copulas.families.family import TAU_MIN
from copulanet.copulas.mixture import Members, Mixture
from copulanet.copulas.model import Model
from copulanet.copulas.pair import PairDependence
from copulanet.copulas.stack import CopulaStack, Rows
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.core.seeds import permutations, spare_uniform, systematic, uniforms

_MEMBERS = 400


@dataclass(frozen=True)
class SignedFamily:
    """A family for both signs of tau: one rotation for negative tau, and one for positive.

    If the candidates have only one sign, both are that model, and the grid is folded over.
    """

    sides: tuple[Model, Model]
    shape: float

    @classmethod
    def all_of(
        cls, models: Sequence[Model], prior: np.ndarray
    ) -> tuple[list["SignedFamily"], np.ndarray]:
        """Pair each model with its rotation of opposite sign, and return the pairs and their prior.

        A family with a second parameter enters once for each of four values of it.
        """
        weights: dict[SignedFamily, float] = {}
        for model, chance in zip(models, prior, strict=True):
            mirrors = (Model(model.family, model.flip ^ turn) for turn in (1, 2))
            other = next((each for each in mirrors if each in models), model)
            sides = (model, other) if model.negative else (other, model)
            shapes = (0.125, 0.375, 0.625, 0.875) if model.family.has_shape else (0.0,)
            for shape in shapes:
                key = cls(sides, shape)
                weights[key] = weights.get(key, 0.0) + chance / len(shapes)
        return list(weights), np.array(list(weights.values()))

    def halves(
        self, states: np.ndarray
    ) -> Iterator[tuple[Model, np.ndarray, tuple[np.ndarray, ...]]]:
        """Yield the models for negative and for positive tau, with their states' parameters."""
        for model, is_on_side in zip(self.sides, (GRID[states] < 0, GRID[states] > 0), strict=True):
            if len(places := np.flatnonzero(is_on_side)):
                strength = np.maximum(np.abs(np.tanh(GRID[states[places]])), TAU_MIN)
                yield model, places, model.family.at(strength, np.array([self.shape]))

    @property
    def tau(self) -> np.ndarray:
        """Kendall's tau in each state of the grid."""
        found = np.zeros(len(GRID))
        for model, places, parameters in self.halves(np.arange(len(GRID))):
            found[places] = model.tau(*parameters)
        return found


def stack_of(
    families: Sequence[SignedFamily], chosen: np.ndarray, states: np.ndarray
) -> CopulaStack:
    """Return a stack of copulas, each with a chosen family and a value of tau from the grid."""
    groups = []
    for at in np.unique(chosen).tolist():
        rows = np.flatnonzero(chosen == at)
        for model, places, of_states in families[at].halves(states[rows]):
            parameters = np.reshape(
                [np.broadcast_to(each, places.shape) for each in of_states],
                (len(of_states), len(places)),
            )
            groups.append(Rows(model, rows[places], parameters))
    return CopulaStack(groups, len(chosen))


def _sample_states(weights: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Draw `count` combinations of Markov chain, family and tau, as a (3, count) array."""
    order = permutations(seed, "states", np.arange(1), count)[0]
    by_state = weights.T  # Evenly spread positions are then evenly spread in tau.
    return np.array(np.unravel_index(systematic(by_state, count)[order], by_state.shape))[::-1]


@dataclass(frozen=True, eq=False, kw_only=True)
class ChangingPair(PairDependence):
    """The next period's copula of a pair whose dependence changes.

    Its paths over several periods carry the Markov chain forward.
    """

    chains: Chains
    families: Sequence[SignedFamily]
    belief: np.ndarray
    """(settings, families, grid): the probability of each state in the next period."""
    drawn: np.ndarray | None = None
    """For replicates: (3, replicates), the setting, the family and the state of each."""

    @classmethod
    def at(
        cls, chains: Chains, families: Sequence[SignedFamily], belief: np.ndarray
    ) -> "ChangingPair":
        """Return the mixture of copulas that has these probabilities of family and of tau."""
        places, counts = np.unique(systematic(belief.sum(axis=0), _MEMBERS), return_counts=True)
        stack = stack_of(families, *np.divmod(places, len(GRID)))
        mixture = Mixture(
            [
                Members(group.model, group.parameters, counts[group.rows] / _MEMBERS)
                for group in stack.groups
            ]
        )
        return cls(
            [[Edge(0, 1, frozenset(), mixture)]], chains=chains, families=families, belief=belief
        )

    @property
    def is_estimated(self) -> bool:
        return True

    def replicates(self, bootstrap: RowBootstrap) -> "ChangingPair":
        odds = np.where(self.chains.kind == 0, CONSTANT_ODDS, 1.0)
        cautious = odds[:, None, None] * self.belief
        return self._in_states(_sample_states(cautious, bootstrap.count, bootstrap.seed))

    def take(self, rows: np.ndarray) -> "ChangingPair":
        return self if self.drawn is None else self._in_states(self.drawn[:, rows])

    def ahead(self, periods: float) -> Dependence:
        if self.drawn is None:
            return self.at(
                self.chains, self.families, self.belief @ self.chains.transition(periods)
            )
        settings, chosen, states = self.drawn
        chance = uniforms(0, "ahead", np.arange(len(states)))
        return self._in_states(
            np.stack([settings, chosen, self.chains.step(settings, states, chance, periods)])
        )

    def draw_paths(self, n: int, periods: int, seed: int, ranges: Ranges) -> Draws:
        if periods == 1:
            return super().draw_paths(n, periods, seed, ranges)
        levels = uniforms(seed, "paths", np.arange(n), periods, 2)
        paths = self._paths(_sample_states(self.belief, n, seed), levels)
        if not ranges:
            return Draws(paths, n)
        first = self.draw_given(n, seed, ranges)
        paths[:, 0] = first.values
        return Draws(paths, first.effective)

    def paths_within(self, levels: np.ndarray, ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
        if levels.shape[2] == 1 or self.drawn is None:
            return super().paths_within(levels, ranges)
        drawn = np.repeat(self.drawn, levels.shape[1], axis=1)
        paths = self._paths(drawn, levels.reshape(-1, *levels.shape[2:])).reshape(levels.shape)
        paths[:, :, 0], weights = self.draw_within(levels[:, :, 0], ranges)
        return paths, weights

    def _in_states(self, drawn: np.ndarray) -> "ChangingPair":
        trees: Any = [[Edge(0, 1, frozenset(), stack_of(self.families, *drawn[1:]))]]
        return replace(self, trees=trees, drawn=drawn)

    def _paths(self, drawn: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Simulate the pair over several periods, with tau moving at random along each path.

        `levels` are (paths, periods, 2) uniform numbers.
        """
        settings, chosen, states = drawn
        paths = levels.copy()
        for period in range(levels.shape[1]):
            in_period = levels[:, period]
            paths[:, period, 1] = stack_of(self.families, chosen, states).hinv(
                in_period[:, :1], in_period[:, 1:]
            )[:, 0]
            states = self.chains.step(settings, states, spare_uniform(in_period))
        return paths
