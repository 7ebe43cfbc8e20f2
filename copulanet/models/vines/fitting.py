"""Fitting a vine by Dissmann's method, with an averaged pair copula on each edge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from copulanet.columns.columns import ColumnModels
from copulanet.copulas.copula import Copula
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.edge import Edge
from copulanet.copulas.mixture import Mixture, mixture_of
from copulanet.copulas.registry import find_model
from copulanet.copulas.vine import RegularVine
from copulanet.core.arrays import Namespace, one_blas_thread, parallel_map
from copulanet.core.errors import InputError, require
from copulanet.core.notes import Note, note
from copulanet.core.progress import progress
from copulanet.core.row_bootstrap import RowBootstrap
from copulanet.core.seeds import check_count
from copulanet.data.checks import check_values, looks_uniform
from copulanet.data.dataset import Dataset, packed, take_columns, usable_rows
from copulanet.models.fit import Fit, choice_uncertainties
from copulanet.models.normal_scores import benchmark_copulas, check_joint_spread
from copulanet.models.options import Options, Plan
from copulanet.models.posterior import CopulaPosterior
from copulanet.models.screening import Census, CopulaScale, check_rows
from copulanet.models.vines.edges import (
    INDEPENDENCE,
    EdgeFit,
    edge_posteriors,
    fit_edges,
    independent_edge,
)
from copulanet.models.vines.slots import TreeData
from copulanet.models.vines.structure import Link, possible_links, spanning_tree
from copulanet.networks.prior import Prior
from copulanet.simulation.ranks import has_ties, rank
from copulanet.simulation.scenarios import MIN_ROWS

VINE_FORMAT = 3
"""2 added filters, kernels, missing values and new margins; 3 added supplied margins and priors."""
_MOST_COLUMNS = 100
MOST_WORK = 10_000_000
"""Rows times edges: some minutes of two cores."""


@dataclass(frozen=True)
class VineOptions:
    truncation: int | None = None
    forced: frozenset[Link] = frozenset()
    leading: tuple[int, ...] = ()
    """The columns that draws can be conditioned on exactly."""
    nonparametric: bool = False


@dataclass(frozen=True, eq=False)
class VineFit(Fit):
    kind = "vine"
    trees: Sequence[Sequence[EdgeFit]]
    scale: CopulaScale
    leading: tuple[int, ...]
    truncation: int
    fit_notes: Sequence[Note]
    averaged: bool = True
    """If not, each edge has only its best model."""
    prior: Prior | None = None

    @property
    def edges(self) -> list[EdgeFit]:
        """The edges of the trees that were fitted."""
        return [fit for tree in self.trees[: self.truncation] for fit in tree]

    @cached_property
    def dependence(self) -> RegularVine:
        def edge(fit: EdgeFit) -> Edge:
            return (
                fit.edge if self.averaged else replace(fit.edge, copula=mixture_of((fit.best, 1.0)))
            )

        trees = [[edge(fit) for fit in tree] for tree in self.trees]
        return RegularVine(trees, self.leading, self._replicates)

    def _replicates(self, bootstrap: RowBootstrap) -> RegularVine:
        trees = [
            [replace(f.edge, copula=self._posteriors[f.link].replicates(bootstrap)) for f in tree]
            for tree in self.trees
        ]
        return RegularVine(trees)

    @property
    def alternatives(self) -> dict[str, Dependence]:
        return {"vine": self.dependence, **benchmark_copulas(self.columns)}

    @property
    def uncertainties(self) -> list[str]:
        return choice_uncertainties("probability" if self.averaged else None)

    @property
    def taken_as_given(self) -> list[str]:
        return ["The vine's structure"] if len(self.trees) > 1 else []

    def to_record(self, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
        if not self.averaged:
            raise InputError("Save the averaged vine, and take its `best` after loading.")
        return {
            "vine_format": VINE_FORMAT,
            "trees": [[each.to_record(arrays) for each in tree] for tree in self.trees],
            "leading": self.leading,
            "truncation": self.truncation,
            "scale": [self.scale.ties, self.scale.uniform],
            "prior": self.prior and self.prior.record(),
        }

    def checks(self) -> list[Note]:
        checks = check_values(self.data, self.scale.ties_as_points) + self.serial_notes
        checks += check_joint_spread(self.columns, self.dependence) if len(self.trees) > 1 else []
        return list(dict.fromkeys([*checks, *self.fit_notes, *self.data.notes]))

    @cached_property
    def _posteriors(self) -> dict[Link, CopulaPosterior]:
        """Each edge's posterior, computed from the data, so that a file need not hold it."""
        posteriors = {}
        for fit in (fit for tree in self.trees for fit in tree):
            assert isinstance(fit.edge.copula, Mixture)
            posteriors[fit.link] = CopulaPosterior(fit.edge.copula)
        inputs = TreeData.first(self.data, self.scale)
        for level, tree in enumerate(self.trees[: self.truncation]):
            fits = {fit.link: fit for fit in tree}
            for links in inputs.batches(list(fits), np):
                batch = [fits[link] for link in links]
                found = edge_posteriors(
                    batch, inputs.observe(links, np), inputs.rows(links[0]), self.averaged
                )
                posteriors |= dict(zip(links, found, strict=True))
            if level + 1 < self.truncation:
                inputs = inputs.following([fit.edge for fit in tree])
        return posteriors


@one_blas_thread()
def fit_vine(
    table: Dataset, options: Options, vine: VineOptions, xp: Namespace, columns: ColumnModels
) -> VineFit:
    data = columns.data
    plan = _without_independence(options.plan(data.is_plain))
    dimension = len(data.columns)
    depth = _check_size(table, data, vine.truncation)
    _check_columns(data, plan.scale)
    plan.selector.check_size(data.n)
    inputs = TreeData.first(data, plan.scale)
    links: list[Link] = []
    trees = []
    for level in progress(range(dimension - 1), dimension - 1, "Trees"):
        possible = possible_links(links, dimension)
        strengths = inputs.strengths(possible, xp) if level < depth else [0.0] * len(possible)
        links = spanning_tree(possible, strengths, set(vine.forced), frozenset(vine.leading))
        _check_forced(vine.forced, links, level, data.columns)
        if level >= depth:
            trees.append([independent_edge(link, 0) for link in links])
            continue
        trees.append(_fit_tree(links, inputs, plan, vine.nonparametric, xp))
        if level + 1 < depth:
            inputs = inputs.following([fit.edge for fit in trees[-1]])
    _check_forced(vine.forced, [], dimension, data.columns)
    notes = _notes(table, data, plan, trees[:depth])
    found = VineFit(columns, trees, plan.scale, vine.leading, depth, notes, prior=plan.prior)
    if not found.dependence.conditions_exactly(vine.leading):
        raise InputError(
            "The structure does not let the columns in given= come first. Leave out one of the two."
        )
    return found


def restored_vine(
    columns: ColumnModels, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> VineFit:
    """Rebuild a fitted vine from a model file. Entries that an older file lacks get defaults."""
    is_uniform = any(kind == "taken as uniform" for kind, _ in record["notes"])
    scale = CopulaScale(*record.get("scale", ("interval", is_uniform)))
    n = columns.data.n
    trees = [[EdgeFit.restored(edge, arrays, n) for edge in tree] for tree in record["trees"]]
    prior = Prior.of(record["prior"]) if record.get("prior") else None
    return VineFit(
        columns, trees, scale, tuple(record["leading"]), record["truncation"], (), prior=prior
    )


def _fit_tree(
    links: Sequence[Link], inputs: TreeData, plan: Plan, nonparametric: bool, xp: Namespace
) -> list[EdgeFit]:
    def fit_batch(batch: list[Link]) -> list[EdgeFit]:
        return fit_edges(batch, inputs.observe(batch, xp), plan, nonparametric)

    batches = parallel_map(fit_batch, list(inputs.batches(links, xp)), xp)
    fits = {fit.link: fit for batch in batches for fit in batch}
    return [fits.get(link) or independent_edge(link, len(inputs.rows(link))) for link in links]


def _without_independence(plan: Plan) -> Plan:
    """Take independence out of the candidates, since every edge weighs it separately."""
    if plan.selector.weight_name is None:
        raise InputError(
            f"A vine averages over models, and the method {plan.selector.name} gives no weights. "
            "Use posterior, cnn, aic or bic."
        )
    if plan.prior and (plan.prior.tau or INDEPENDENCE.label in plan.prior.weights):
        raise InputError(
            "A range for tau, or a weight for independence, describes one pair, and a vine has "
            "many. Give prior= the weights of the other families alone."
        )
    if not (models := tuple(model for model in plan.models if model != INDEPENDENCE)):
        raise InputError("A vine needs some family besides independence.")
    return replace(plan, models=models)


def _check_size(table: Dataset, data: Dataset, truncation: int | None) -> int:
    """Refuse a table that is too small or too large. Return the number of trees to fit."""
    dimension = len(data.columns)
    depth = dimension - 1
    if truncation is not None:
        depth = min(check_count("truncation", truncation), depth)
    gaps = np.isnan(table.values).sum(axis=0)
    if data.n <= max(dimension, MIN_ROWS - 1) < table.n and gaps.any():
        raise InputError(
            f'Only {data.n} rows have every value. "{table.columns[gaps.argmax()]}" lacks the '
            f'most, {gaps.max():,}. Leave it out, or use missing="pairwise".'
        )
    check_rows(data.n, data.dropped)
    if data.n <= dimension:
        raise InputError(
            f"There are {dimension} columns and only {data.n} rows, and a vine needs more rows "
            "than columns. Use fit, which needs no vine."
        )
    if dimension > _MOST_COLUMNS:
        raise InputError(
            f"There are {dimension:,} columns, and a vine takes 2 to {_MOST_COLUMNS} columns. Use "
            "fit, which takes many more."
        )
    edges = sum(dimension - tree for tree in range(1, depth + 1))
    if data.n * edges > MOST_WORK:
        raise InputError(
            f"{data.n:,} rows on {edges:,} edges would take too long: rows times edges may be "
            f"at most {MOST_WORK:,}. Use fit, or fewer rows or columns."
        )
    return depth


def _check_columns(data: Dataset, scale: CopulaScale) -> None:
    """Refuse a column that has no copula with any other."""
    dimension = len(data.columns)
    for name, count in zip(data.columns, (~np.isnan(data.values)).sum(axis=0), strict=True):
        if count < MIN_ROWS:
            raise InputError(f'"{name}" has {count} values, and needs {MIN_ROWS}. Leave it out.')
    for places in ((at, (at + 1) % dimension) for at in range(dimension)):
        pair = usable_rows(take_columns(data, places))
        if pair.n < MIN_ROWS:
            continue
        problems = scale.screen(packed(pair)[None], Census.of(pair.ranks[None]), pair.columns)
        # Among many columns, two may rank alike by chance. Their edge gets a warning.
        if problems and (dimension == 2 or "perfectly dependent" not in problems[0]):
            raise InputError(problems[0].replace("Choose another column", "Leave it out"))


def _check_forced(
    forced: frozenset[Link], links: Sequence[Link], level: int, names: Sequence[str]
) -> None:
    due = {
        link
        for link in forced
        if len(link.given) == level or level == len(names) <= len(link.given) + 1
    }
    for link in sorted(due - set(links), key=lambda link: link[:2])[:1]:
        raise InputError(
            f'The edge between "{names[link.first]}" and "{names[link.second]}" in tree '
            f"{len(link.given) + 1} does not fit a regular vine: it closes a loop, or the tree "
            "below it has no two edges for it to join."
        )


def _notes(
    table: Dataset, data: Dataset, plan: Plan, trees: Sequence[Sequence[EdgeFit]]
) -> list[Note]:
    values = data.values
    notes = plan.caveats(has_ties(rank(np.nan_to_num(values.T))[None]), data.is_plain)
    if plan.selector.name != "posterior":
        notes += plan.selector.caveats(data.n)
    if not plan.scale.uniform and looks_uniform(data):
        notes.append(note("looks uniform"))
    gaps = np.isnan(table.values).sum(axis=0)
    if np.isnan(values).any():
        notes.append(note("pairwise"))
    elif gaps.max() - gaps.min() > 0.1 * table.n:
        worst = table.columns[gaps.argmax()]
        notes.append(note("many rows dropped", dropped=data.dropped, total=table.n, column=worst))
    for fit in (fit for tree in trees for fit in tree):
        ends = {"first": data.columns[fit.edge.first], "second": data.columns[fit.edge.second]}
        if fit.n < MIN_ROWS:
            notes.append(note("edge without rows", n=fit.n, **ends))
        elif not fit.edge.given and abs(fit.best.tau) > 0.985:
            notes.append(note("nearly perfect edge", **ends))
    return notes


def to_pyvinecopulib(fit: VineFit) -> Any:
    """Export each edge's best model. vinecopulib's matrix lists the variables in reverse order."""
    peer = require("pyvinecopulib", "vine")
    dimension = len(fit.data.columns)
    best = {each.edge.variables: each.best for tree in fit.trees for each in tree}
    matrix = np.zeros((dimension, dimension), dtype=np.uint64, order="F")
    copulas: list[list[Any]] = [[] for _ in fit.trees]
    for column, (variable, chain) in enumerate(fit.dependence.order(fit.leading)[::-1]):
        matrix[dimension - 1 - column, column] = variable + 1
        for tree, edge in enumerate(chain):
            matrix[tree, column] = edge.partner(variable) + 1
            copula = best[edge.variables]
            model = find_model(copula.label)
            model = model if variable == edge.first else model.transposed
            copulas[tree].append(Copula(model.label, copula.parameters).to_pyvinecopulib())
    return peer.Vinecop.from_structure(matrix=matrix, pair_copulas=copulas)
