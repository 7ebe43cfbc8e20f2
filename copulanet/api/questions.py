"""The questions that the command line or the web page asks of a model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from copulanet.api.data import find_name
from copulanet.api.defaults import ONE_A_YEAR, UPPER
from copulanet.core.errors import InputError, unknown
from copulanet.core.seeds import check_count
from copulanet.data.columns import Tail
from copulanet.data.conversion import is_number_or_quantile, number_in
from copulanet.measures.losses.loss import Layer

_RELATIONS = ("at", "above", "below")


@dataclass(frozen=True)
class Questions:
    """The figures that a user asks for. Each field is the command-line flag of the same name."""

    event: Sequence[float] | None = None
    periods: Sequence[float] | None = None
    period_kind: str = "and"
    return_levels: Sequence[float] | None = None
    per_year: float | None = None
    bad_tail: Tail | None = None
    risk: bool = False
    portfolio: Sequence[float] | None = None
    levels: Sequence[float] | None = None
    horizon: int | None = None
    given: Sequence[Sequence[str]] | None = None
    """Each is a column, one of "at", "above" and "below", and a value or a quantile."""
    quantiles: Sequence[float] = (0.05, 0.5, 0.95)
    covar: float | None = None
    gof: bool = False
    intervals: bool = False
    versus: Sequence[str] | None = None
    correction: str = "none"
    explain: bool = False
    compare: bool = False
    all: bool = False
    level: float = 0.9
    replicates: int = 1000
    seed: int = 0
    report: object = None
    json: bool = False
    layer: Sequence[Sequence[str]] | None = None
    """Each is a column, an attachment, a limit and perhaps a share."""
    total_layer: Sequence[Sequence[str]] | None = None
    others: Mapping[str, Any] = field(default_factory=dict)
    """The flags that measures declare for themselves."""

    @property
    def wants_risk(self) -> bool:
        return any(
            [self.risk, self.portfolio, self.levels, self.horizon, self.layer, self.total_layer]
        )

    @property
    def of_intervals(self) -> dict[str, Any]:
        """The arguments of every measure that has an interval."""
        return {"level": self.level, "seed": self.seed}

    @property
    def in_years(self) -> dict[str, Any]:
        """The arguments of every measure that counts in years."""
        return self.of_intervals | {"events_per_year": self.rate, "tail": self.tail}

    def condition(self, names: Sequence[str]) -> dict[str, Any]:
        """Return the stress condition that the flags state, in the form of the argument `given`."""
        return parse_conditions(self.given or (), names)

    def layers(self, names: Sequence[str]) -> list[Layer]:
        """Return the layers, for a model with these columns."""
        on_columns = [
            _layer(terms, names.index(find_name(name, names))) for name, *terms in self.layer or ()
        ]
        return on_columns + [_layer(terms, None) for terms in self.total_layer or ()]

    def future(self, years: int) -> dict[str, np.ndarray]:
        """Return each covariate's value in each year, from words such as SOI=0 or CO2=420:480."""
        paths = {}
        for name, text in parse_assignments(self.others.get("future") or ()).items():
            try:
                ends = [float(end) for end in text.split(":", 1)]
            except ValueError:
                raise InputError(
                    f'The future of "{name}" is "{text}", but must be a number, or FIRST:LAST.'
                ) from None
            paths[name] = np.linspace(ends[0], ends[-1], check_count("years", years))
        return paths

    @property
    def tail(self) -> Tail:
        return self.bad_tail or UPPER

    @property
    def rate(self) -> float:
        return ONE_A_YEAR if self.per_year is None else self.per_year


def parse_conditions(given: Sequence[Sequence[str]], names: Sequence[str]) -> dict[str, Any]:
    """Turn (column, relation, value) triples into the argument `given`, on the data's scale."""
    conditions: dict[str, Any] = {}
    for wanted, relation, text in given:
        if relation not in _RELATIONS:
            raise unknown("relation in given=", relation, _RELATIONS)
        if not is_number_or_quantile(text):
            raise InputError(
                f'given= has "{text}", which is neither a number nor a quantile such as 95%.'
            )
        value = text if text.endswith("%") else float(text)
        held = {"at": value, "above": (value, math.inf), "below": (-math.inf, value)}[relation]
        name = find_name(wanted, names)
        if name in conditions:
            held = _between(conditions[name], held, name)
        conditions[name] = held
    return conditions


def _between(first: Any, second: Any, name: str) -> tuple[Any, Any]:
    for above, below in ((first, second), (second, first)):
        if (
            isinstance(above, tuple)
            and isinstance(below, tuple)
            and above[1] == math.inf
            and below[0] == -math.inf
        ):
            return above[0], below[1]
    raise InputError(
        f'given= holds "{name}" twice. For a range, use "above" once and "below" once.'
    )


def _layer(terms: Sequence[str], column: int | None) -> Layer:
    """Read a reinsurance layer from its attachment point, its limit and any share.

    The limit may be "none", and the share may be a percentage.
    """
    try:
        attachment, limit, share = [*terms, "1"] if len(terms) == 2 else terms
        return Layer(
            float(attachment),
            math.inf if limit.lower() in ("none", "unlimited") else float(limit),
            number_in(share),
            column,
        )
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f'The layer "{" ".join(terms)}" must be an attachment, a limit or none, and '
            f"perhaps a share."
        ) from None


def parse_prior(items: Sequence[str] | None) -> dict[str, Any] | None:
    """Turn words such as gumbel=0.9 and tau=0.2:0.5 into the argument `prior`."""
    prior: dict[str, Any] = {}
    for item in items or ():
        name, _, text = item.partition("=")
        try:
            values = [number_in(each) for each in text.split(":")]
        except ValueError:
            values = []
        if len(values) != 1 + (name == "tau") or name in prior:
            raise InputError(
                f'The prior has "{item}". Name each family once with its weight, as in gumbel=0.9, '
                "and any range for tau as in tau=0.2:0.5."
            )
        prior[name] = values if name == "tau" else values[0]
    return prior or None


def parse_assignments(words: Sequence[str]) -> dict[str, str]:
    """Read words such as "SOI=0.5" into a mapping."""
    for each in words:
        if "=" not in each:
            raise InputError(f'"{each}" must be a name and a value, as in time=2030.')
    return {each.rpartition("=")[0]: each.rpartition("=")[2] for each in words}
