"""The trees of a vine, each laid out from its centre, with a row for each leaf."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copulanet.plots.style import COLOURS, literal, panels


class Branch(NamedTuple):
    first: str
    second: str
    tau: float
    label: str


def tree_figure(trees: Sequence[Sequence[Branch]]) -> Figure:
    places = [_layout(tree) for tree in trees]
    heights = [0.9 + 0.55 * max(y for _, y in own.values()) + 0.55 for own in places]
    width = max(5.6, 1.45 * (1 + max(x for own in places for x, _ in own.values())))
    figure, axes = panels(
        len(trees), 1, min(width, 20), min(sum(heights), 40), height_ratios=heights
    )
    for number, (panel, tree, own) in enumerate(zip(axes, trees, places, strict=True), 1):
        _draw(panel, tree, own)
        panel.set_title(f"Tree {number}: each link's strength (tau) and best model", fontsize=11)
    return figure


def _draw(panel: Axes, tree: Sequence[Branch], places: dict[str, tuple[float, float]]) -> None:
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
