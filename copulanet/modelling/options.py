"""The options that every way of selecting shares, and the selector that they name."""

from collections.abc import Iterable
from dataclasses import dataclass

from copulanet.copulas.model import Model
from copulanet.copulas.registry import are_default, candidates
from copulanet.errors import InputError
from copulanet.modelling.screening import CopulaScale
from copulanet.notes import Note, note
from copulanet.selectors.registry import FilePath, find_selector
from copulanet.selectors.selector import Selector


@dataclass(frozen=True)
class Plan:
    """The selector, the candidate models, and how values reach the copula scale."""

    selector: Selector
    models: tuple[Model, ...]
    scale: CopulaScale
    wants_intervals: bool = True

    def caveats(self, tied: bool, plain: bool) -> list[Note]:
        """Return the warnings about how tied, censored or weighted values were treated."""
        scale = self.scale
        notes = self.selector.kind_caveats(tied, plain, scale.ties == "midrank", scale.uniform)
        if scale.uniform:
            notes.append(note("taken as uniform"))
        elif tied and self.wants_intervals and not self.selector.reads_intervals:
            notes.append(note("mid-ranks only", method=self.selector.name))
        return notes


@dataclass(frozen=True)
class Options:
    """The arguments of `select` with the same names."""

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
        """Find the selector and the models. `plain` says that no row is censored or weighted."""
        scale = CopulaScale(self.ties, self.uniform)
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
            scale = CopulaScale("midrank", self.uniform)
        return Plan(selector, models, scale, self.ties == "interval")
