"""From sample ids to all that a network learns from: its inputs, and the targets of its loss."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulanet.copulas.likelihood.lattice import batch_size
from copulanet.core.arrays import Array, Namespace, namespace, on_gpu, parallel_map, slices, to_host
from copulanet.networks.familiarity import signatures
from copulanet.simulation.ranks import padded_pieces
from copulanet.simulation.scenarios import Batch, SampleDesign
from copulanet.simulation.views import Views

Columns = dict[str, Array]
"""Arrays with a row for each sample. Beside the inputs, "kept" is 0 if the simulation failed."""

TARGET = "target "
_MOST_CELLS = 2**25
"""Outside a training step, a GPU simulates so many cells at once."""


@dataclass(frozen=True)
class Examples:
    """The samples of a scenario, as a task sees them."""

    scenario: SampleDesign
    views: Views
    targets: Callable[[Batch], dict[str, Array]]
    seed: int

    @property
    def stays_on_device(self) -> bool:
        """Whether `at_once` has fixed shapes on a GPU, and needs nothing from the host."""
        return self.scenario.stays_on_device and self.views.stays_on_device

    def at_once(self, stream: str, ids: Array, n: int | np.ndarray | None = None) -> Columns:
        """Simulate some samples as one batch, on the device of their ids."""
        xp = namespace(ids)
        batch = self.scenario.draw(self.seed, stream, ids, n)
        data = batch.observed(self.views.ties)
        columns = self.views.inputs(data)
        for name, column in self.targets(batch).items():
            column = xp.asarray(column)
            is_real = column.dtype.kind == "f"
            columns[TARGET + name] = column.astype(np.float32, copy=False) if is_real else column
        if batch.failed is not None:
            columns["kept"] = (~batch.failed).astype(np.float32)
        if batch.failed is not None and stream != "train":  # The diagnostics need these.
            columns |= {"model": batch.model, "parameters": batch.parameters}  # type: ignore[dict-item]
            columns["signature"] = xp.asarray(signatures(data, self.scenario.is_ordered))
        return columns

    def make(self, stream: str, ids: np.ndarray, xp: Namespace) -> Columns:
        """Simulate any number of samples, in batches that suit the device, in the ids' order."""

        def simulate(piece: tuple[np.ndarray, Any]) -> Columns:
            return self.at_once(stream, xp.asarray(ids[piece[0]]), piece[1])

        pieces = list(self._pieces(stream, ids, xp))
        is_threaded = not self.views.takes_mixed_sizes(xp)  # A user's function may not bear that.
        parts = parallel_map(simulate, pieces, xp) if is_threaded else map(simulate, pieces)
        whole: Columns = {}
        for (positions, _), part in zip(pieces, parts, strict=True):
            places = xp.asarray(positions)
            for name, column in part.items():
                if name not in whole:
                    whole[name] = xp.empty((len(ids), *column.shape[1:]), column.dtype)
                whole[name][places] = column
        return whole

    def _pieces(
        self, stream: str, ids: np.ndarray, xp: Namespace
    ) -> Iterator[tuple[np.ndarray, Any]]:
        """Yield the positions of each batch's samples, with their size or sizes."""
        scenario = self.scenario
        sizes = scenario.sizes(self.seed, stream, ids)
        if not self.views.takes_mixed_sizes(xp):
            for n in np.unique(sizes).tolist():
                positions = np.flatnonzero(sizes == n)
                yield from (
                    (positions[some], n) for some in slices(len(positions), batch_size(n, xp))
                )
        elif on_gpu(xp):
            for some in slices(len(ids), _MOST_CELLS // (scenario.n[1] * scenario.dimension)):
                yield np.arange(some.start, some.stop), None
        else:
            # Untied samples take a quicker route if they are not batched with tied ones.
            is_altered = scenario.alters(self.seed, stream, ids)
            for group in (np.flatnonzero(~is_altered), np.flatnonzero(is_altered)):
                order = group[np.argsort(sizes[group], kind="stable")]
                for some in padded_pieces(sizes[order], scenario.dimension):
                    n = sizes[order[some]]
                    yield order[some], int(n[0]) if n[0] == n[-1] else n


def targets_of(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Pick out the targets of the loss, under the names that the head gave them."""
    return {k.removeprefix(TARGET): v for k, v in columns.items() if k.startswith(TARGET)}


def with_outputs(
    network: Any, batches: Iterator[Columns]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return a network's outputs for some batches, and all their columns but its inputs."""
    outputs = []
    others = []
    for columns in batches:
        outputs.append(network.outputs(columns))
        others.append(
            {k: to_host(v) for k, v in columns.items() if k not in ("pictures", "conditions")}
        )
    return np.concatenate(outputs), {
        k: np.concatenate([part[k] for part in others]) for k in others[0]
    }
