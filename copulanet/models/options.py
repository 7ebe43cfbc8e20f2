"""The options that every way of selecting shares, and the selector that they name."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from copulanet.copulas.model import Model
from copulanet.copulas.registry import are_default, candidates, log_prior
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.models.screening import CopulaScale
from copulanet.networks.prior import Prior, WithPrior
from copulanet.networks.registry import FilePath, find_selector
from copulanet.networks.selector import Selector


@dataclass(frozen=True)
class Plan:
    """The selector, the candidate models, and how values reach the copula scale."""

    selector: Selector
    models: tuple[Model, ...]
    scale: CopulaScale
    wants_intervals: bool = True
    prior: Prior | None = None

    def allowed_tau(self, model: Model) -> tuple[float, float] | None:
        """Return the range of |tau| that the user's prior allows a model, if it states one."""
        return self.prior.allowed_tau(model) if self.prior else None

    def log_prior(self) -> np.ndarray:
        """Return the log prior probability of each candidate."""
        return self.selector.log_prior(self.models) if self.prior else log_prior(self.models)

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
    prior: Any = None

    def stated_prior(self) -> Prior | None:
        """Return the user's prior, which `prior` or a mapping in `families` may give."""
        if _is_list_of_names(self.families):
            return None if self.prior is None else Prior.of(self.prior)
        if self.prior is None:
            return Prior.of(self.families)
        of_tau = Prior.of(self.prior)
        if of_tau.weights:
            raise InputError("Both families= and prior= have weights. Give them in one of the two.")
        return replace(Prior.of(self.families), tau=of_tau.tau)

    def plan(self, plain: bool) -> Plan:
        """Resolve the options into a selector and its candidate models.

        `plain` says that no row is censored or weighted.
        """
        scale = CopulaScale(self.ties, self.uniform)
        prior = self.stated_prior()
        families = self.families
        if prior and prior.weights and (families is None or not _is_list_of_names(families)):
            families = list(prior.weights)
        models = candidates(families, self.rotations)
        network = self.ties if plain and not self.uniform else "interval"
        source = self.method, self.model, self.weights, self.seed, self.splits
        selector = find_selector(*source, network if are_default(models) else "wide")
        if self.model is not None and selector.offered and families is None:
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
        if prior:
            if self.model is not None and selector.offered and self.families is None:
                models = tuple(model for model in models if model in selector.offered)
            chances = dict(zip(models, prior.probabilities(models).tolist(), strict=True))
            models = tuple(model for model in models if chances[model])
            selector = WithPrior(selector, prior, chances)
        return Plan(selector, models, scale, self.ties == "interval", prior)


def _is_list_of_names(families: Any) -> bool:
    """Say whether `families` names the candidates without giving them weights."""
    is_weighted_series = isinstance(families, pd.Series) and families.dtype.kind in "fiu"
    return not (isinstance(families, Mapping) or is_weighted_series)
