"""Which edges a vine has: Dissmann's spanning trees, and structures that a user gives."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.data.columns import find_column
from copulanet.data.dataset import Dataset


class Link(NamedTuple):
    """An edge of a vine before it has a copula. Its first variable is the lesser."""

    first: int
    second: int
    given: frozenset[int]

    @property
    def variables(self) -> frozenset[int]:
        return self.given | {self.first, self.second}


def possible_links(below: Sequence[Link], dimension: int) -> list[Link]:
    """Return the edges that the proximity condition allows in the next tree."""
    if not below:
        return [Link(a, b, frozenset()) for a, b in combinations(range(dimension), 2)]
    around: dict[frozenset[int], list[int]] = {}
    for link in below:
        for end in (link.first, link.second):
            around.setdefault(link.variables - {end}, []).append(end)
    return [
        Link(a, b, node) for node, ends in around.items() for a, b in combinations(sorted(ends), 2)
    ]


def spanning_tree(
    links: Sequence[Link], strengths: Sequence[float], forced: set[Link], leading: frozenset[int]
) -> list[Link]:
    """Return the maximum spanning tree, by Kruskal's algorithm.

    The `forced` edges go first, and then those among the `leading` variables.
    """
    parents: dict[frozenset[int], frozenset[int]] = {}

    def root(node: frozenset[int]) -> frozenset[int]:
        while node in parents:
            node = parents[node]
        return node

    def priority(at: int) -> tuple[bool, bool, float]:
        return links[at] in forced, links[at].variables <= leading, strengths[at]

    tree = []
    for link in (links[at] for at in sorted(range(len(links)), key=priority, reverse=True)):
        ends = root(link.given | {link.first}), root(link.given | {link.second})
        if ends[0] != ends[1]:
            parents[ends[0]] = ends[1]
            tree.append(link)
    return tree


def given_links(structure: Any, data: Dataset, notes: list[Note]) -> set[Link]:
    """Read (first, second) and (first, second, given) items, or vinecopulib's matrix."""
    names = data.columns
    structure = getattr(structure, "matrix", structure)
    if isinstance(structure, np.ndarray) and structure.shape == (len(names), len(names)):
        columns = structure.T.astype(int) - 1
        last = len(names) - 1
        notes = []  # a matrix holds positions, whatever the labels are
        structure = [
            (column[last - at], column[tree], column[:tree])
            for at, column in enumerate(columns)
            for tree in range(last - at)
            if column[tree] >= 0
        ]
    links = set()
    for item in (
        () if structure is None else structure if isinstance(structure, list | tuple) else [None]
    ):
        if not (isinstance(item, list | tuple) and len(item) in (2, 3)):
            raise InputError(
                "structure must list edges, each (first, second) or (first, second, given)."
            )
        rest = item[2] if len(item) > 2 else []
        rest = rest if isinstance(rest, list | tuple | set | frozenset | np.ndarray) else [rest]
        first, second = sorted(find_column(end, data, "structure", notes) for end in item[:2])
        links.add(
            Link(
                first,
                second,
                frozenset(find_column(each, data, "structure", notes) for each in rest),
            )
        )
    return links
