"""The options that every way of selecting shares, and the selector that they name."""

from collections.abc import Iterable
from dataclasses import dataclass

from copulanet.analysis.screening import Reading
from copulanet.copulas.model import Model
from copulanet.copulas.registry import are_default, candidates
from copulanet.errors import InputError
from copulanet.notes import Note, note
from copulanet.selectors.registry import FilePath, find_selector
from copulanet.selectors.selector import Selector


@dataclass(frozen=True)
class Plan:
    selector: Selector
    models: tuple[Model, ...]
    reading: Reading
    wants_intervals: bool = True

    def caveats(self, tied: bool, plain: bool) -> list[Note]:
        """What a reader should know of how the values were read."""
        reading = self.reading
        notes = self.selector.kind_caveats(tied, plain, reading.ties == "midrank", reading.uniform)
        if reading.uniform:
            notes.append(note("taken as uniform"))
        elif tied and self.wants_intervals and not self.selector.reads_intervals:
            notes.append(note("mid-ranks only", method=self.selector.name))
        return notes


@dataclass(frozen=True)
class Options:
    """As `select` documents them."""

    method: str | None = None
    model: FilePath | None = None
    families: Iterable[str] | None = None
    rotations: bool = True
    seed: int = 0
    splits: int | None = None
    weights: FilePath | None = None
    ties: str = "interval"
    uniform: bool = False

    def plan(self, plain: bool) -> Plan:
        """`plain` says that no row is censored or weighted."""
        reading = Reading(self.ties, self.uniform)
        models = candidates(self.families, self.rotations)
        network = self.ties if plain and not self.uniform else "interval"
        source = self.method, self.model, self.weights, self.seed, self.splits
        selector = find_selector(*source, network if are_default(models) else "wide")
        if self.model is not None and selector.offered and self.families is None:
            every = candidates("all", self.rotations)
            models = tuple(model for model in selector.offered if model in every)
        if not models:
            raise InputError("This model file has only rotated models. Allow rotations.")
        if not (plain or selector.reads_intervals):
            raise InputError(
                f"This {selector.name} selector sees only mid-ranks, and cannot take censored or "
                "weighted rows. Use the default selector, or aic."
            )
        if selector.ties == "midrank":
            reading = Reading("midrank", self.uniform)
        return Plan(selector, models, reading, self.ties == "interval")
