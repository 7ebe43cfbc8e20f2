"""A vine in words, tables and pictures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from copulanet.core.figures import COLOURS, literal, panels
from copulanet.core.wording.numbers import percent
from copulanet.core.wording.sections import Part, Picture, Section
from copulanet.data.wording import row_counts, source_sentences
from copulanet.models.vines.edges import EdgeFit
from copulanet.models.vines.fitting import VineFit
from copulanet.models.wording.choice import kernel_sentence, prior_sentences
from copulanet.models.wording.pair import strength
from copulanet.models.wording.presenter import Presenter

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_SHOWN = 45


def about_vine(vine: VineFit) -> str:
    cut = ", and independence beyond" if vine.truncation < len(vine.trees) else ""
    return (
        f"A vine on {len(vine.data.columns)} columns and {row_counts(vine.data)}: "
        f"{len(vine.edges):,} edge{'s' * (len(vine.edges) > 1)} in {vine.truncation} "
        f"tree{'s' * (vine.truncation > 1)}{cut}."
    )


def edge_record(fit: EdgeFit, vine: VineFit) -> dict[str, Any]:
    names = vine.data.columns
    return {
        "tree": len(fit.edge.given) + 1,
        "first": names[fit.edge.first],
        "second": names[fit.edge.second],
        "given": [names[at] for at in sorted(fit.edge.given)],
        "label": fit.best.label,
        "parameters": list(fit.best.parameters),
        "tau": fit.best.tau,
        "probabilities": fit.probabilities,
        "n": fit.n,
        "kernel_weight": fit.kernel_weight * vine.averaged,
    }


def edge_parts(vine: VineFit, every_edge: bool) -> list[Part]:
    """Show every edge, or else the first tree and the strongest of the later edges."""
    first = list(vine.trees[0])
    later = vine.edges[len(first) :]
    if not every_edge and len(vine.edges) > 10:
        dependent = [fit for fit in later if fit.best.label != "independence"]
        dependent.sort(key=lambda fit: -abs(fit.best.tau))
        strongest = {fit.link for fit in dependent[: max(10, _MOST_SHOWN - len(first))]}
        later = [fit for fit in later if fit.link in strongest]
    table = pd.DataFrame([_row(fit, vine) for fit in first + later])
    has_kernel = vine.averaged and any(fit.kernel_weight for fit in vine.edges)
    unused = ["kernel"] * (not has_kernel) + ["rows"] * (not np.isnan(vine.data.values).any())
    parts: list[Part] = [table.drop(columns=unused)]
    if hidden := len(vine.edges) - len(table):
        parts.append(
            f"Not shown: {hidden:,} later edges that are weaker, or most probably independent."
        )
    if not vine.averaged:
        return [*parts, "Each edge has only its best model, at its maximum likelihood."]
    parts.append(
        "Each edge is the average over its models. Past the first tree, probabilities are rougher."
    )
    return parts + [kernel_sentence("the weight shown")] * has_kernel


def vine_summary(vine: VineFit, every_edge: bool = False) -> Section:
    return Section(
        "", [about_vine(vine), *edge_parts(vine, every_edge), *prior_sentences(vine.prior)]
    )


def vine_background(vine: VineFit, every_edge: bool) -> list[Section]:
    method = (
        "A vine joins the columns two at a time. Its first tree holds the strongest links, "
        "and each later tree what is left between two columns once some others are known. "
        "Tau is a link's strength, from -1 to 1. The figures assume that the rows are "
        "independent, and that what is left does not change with the values of those others."
    )
    return [
        _finding(vine),
        Section("The data", [about_vine(vine), source_sentences(vine.data)]),
        Section("The links", edge_parts(vine, every_edge)),
        Section("What the vine assumes", [method]),
    ]


def _row(fit: EdgeFit, vine: VineFit) -> dict[str, str]:
    record = edge_record(fit, vine)
    given = record["given"]
    row = {
        "tree": str(record["tree"]),
        "edge": f"{record['first']}, {record['second']}",
        "given": ", ".join(given) if len(given) < 3 else f"{len(given)} others",
        "rows": f"{fit.n:,}",
        "tau": f"{fit.best.tau:z.3f}",
        "kernel": percent(fit.kernel_weight),
    }
    if not vine.averaged:
        parameters = ", ".join(f"{value:z.3f}" for value in fit.best.parameters)
        return row | {"best model": fit.best.label, "parameters": parameters}
    leaders = [
        f"{label} {p:.0%}".replace("100%", ">99%")
        for label, p in list(fit.probabilities.items())[:3]
        if p >= 0.05
    ]
    return row | {"leading models": ", ".join(leaders)}


def _finding(vine: VineFit) -> Section:
    names = vine.data.columns
    first = vine.trees[0]
    closest = max(first, key=lambda fit: abs(fit.best.tau))
    taus = [abs(fit.best.tau) for fit in first]
    sure = sum(max(fit.probabilities.values()) >= 0.9 for fit in first)
    identified = (
        f"The data identify a single copula for {sure} of the {len(first)} strongest pairs."
    )
    if not sure:
        identified = (
            f"The data are too few to identify a single copula for any of the {len(first)} "
            f"strongest pairs."
        )
    parts: list[Part] = [
        f'Of these {len(names)} columns, "{names[closest.edge.first]}" and '
        f'"{names[closest.edge.second]}" are the closest: they {strength(closest.best.tau)}, at '
        f"{max(taus):.2f} on a scale from 0 (unrelated) to 1 (in lockstep); the weakest of the "
        f"main links is {min(taus):.2f}.",
        f"{identified} Every figure averages over the models by their probabilities.",
        Picture(
            lambda: trees_figure(vine, 1),
            "The main links between the columns, with their strengths",
        ),
    ]
    return Section("How they move together", parts)


def trees_figure(vine: VineFit, trees: int) -> "Figure":
    def node(end: int, given: frozenset[int]) -> str:
        return ",".join(vine.data.columns[at] for at in sorted(given | {end}))

    def branch(fit: EdgeFit) -> Branch:
        edge = fit.edge
        return Branch(
            node(edge.first, edge.given),
            node(edge.second, edge.given),
            fit.best.tau,
            fit.best.label,
        )

    return tree_figure(
        [[branch(fit) for fit in tree] for tree in vine.trees[: min(trees, vine.truncation)]]
    )


class VinePresenter(Presenter[VineFit]):
    def summary(self, in_full: bool) -> list[Section]:
        return [vine_summary(self.fit, in_full)]

    def record(self) -> dict[str, Any]:
        fit = self.fit
        return {
            "truncation": fit.truncation,
            "order": [fit.data.columns[at] for at in fit.dependence.variable_order()],
            "edges": [edge_record(each, fit) for each in fit.edges],
            "prior": fit.prior and fit.prior.record(),
        }

    def background(self, signs: np.ndarray, in_full: bool) -> list[Section]:
        return vine_background(self.fit, in_full)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Edges": pd.DataFrame([edge_record(each, self.fit) for each in self.fit.edges])}

    def figure(self) -> "Figure":
        return trees_figure(self.fit, 2)

    @property
    def origin(self) -> str:
        return f"the vine, fitted to {row_counts(self.fit.data)}"

    def assumptions(self) -> list[str]:
        return super().assumptions() + prior_sentences(self.fit.prior)


class Branch(NamedTuple):
    first: str
    second: str
    tau: float
    label: str


def tree_figure(trees: Sequence[Sequence[Branch]]) -> "Figure":
    places = [_layout(tree) for tree in trees]
    heights = [0.9 + 0.55 * max(y for _, y in layout.values()) + 0.55 for layout in places]
    width = max(5.6, 1.45 * (1 + max(x for layout in places for x, _ in layout.values())))
    figure, axes = panels(
        len(trees), 1, min(width, 20), min(sum(heights), 40), height_ratios=heights
    )
    for number, (panel, tree, layout) in enumerate(zip(axes, trees, places, strict=True), 1):
        _draw(panel, tree, layout)
        panel.set_title(f"Tree {number}: each link's strength (tau) and best model", fontsize=11)
    return figure


def _draw(panel: "Axes", tree: Sequence[Branch], places: dict[str, tuple[float, float]]) -> None:
    white = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
    for branch in tree:
        (x0, y0), (x1, y1) = sorted([places[branch.first], places[branch.second]])
        colour = COLOURS[0] if branch.tau >= 0 else COLOURS[1]
        panel.plot([x0, x0, x1], [y0, y1, y1], color=colour, linewidth=0.5 + 4 * abs(branch.tau))
        panel.annotate(
            f"{branch.tau:z.2f}\n{branch.label}",
            ((x0 + x1) / 2, y1),
            ha="center",
            va="center",
            fontsize=8,
            linespacing=1.9,
        )
    for name, (x, y) in places.items():
        box = white | {"edgecolor": "0.3", "alpha": 1, "pad": 3}
        panel.text(x, y, literal(name, 14), ha="center", va="center", fontsize=9, bbox=box)
    xs, ys = zip(*places.values(), strict=True)
    panel.set(xlim=(-0.4, max(xs) + 0.4), ylim=(max(ys) + 0.6, -0.6))
    panel.set_axis_off()


def _layout(tree: Sequence[Branch]) -> dict[str, tuple[float, float]]:
    """Return each variable's position in the drawing of a vine's tree.

    The first coordinate counts the edges from the tree's centre. The second is the line on which
    the variable is drawn.
    """
    neighbours: dict[str, list[str]] = {}
    for branch in tree:
        neighbours.setdefault(branch.first, []).append(branch.second)
        neighbours.setdefault(branch.second, []).append(branch.first)

    def place(node: str, depth: int, row: int, places: dict[str, tuple[float, float]]) -> int:
        """Give this variable and those beyond it their positions in the drawing of the tree.

        Return the first line of the drawing that is still empty.
        """
        places[node] = (depth, row)
        start = row
        for other in neighbours[node]:
            if other not in places:
                row = place(other, depth + 1, row, places)
        return max(row, start + 1)

    layouts: list[dict[str, tuple[float, float]]] = [{} for _ in neighbours]
    for root, places in zip(neighbours, layouts, strict=True):
        place(root, 0, 0, places)
    return min(layouts, key=lambda places: max(depth for depth, _ in places.values()))
