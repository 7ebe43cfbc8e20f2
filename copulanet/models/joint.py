"""`Joint`: the model that a user holds, with every measure as a method."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
import pandas as pd

from copulanet.columns.filters.filter import Filter
from copulanet.columns.margins.margin import Margin
from copulanet.columns.margins.supplied import margins_by_column
from copulanet.columns.wording import column_answers
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note
from copulanet.core.seeds import check_count
from copulanet.core.wording.sections import Section, as_html, as_text
from copulanet.core.wording.warnings import warning_sections, word
from copulanet.data.columns import Tail, tail_signs
from copulanet.measures import conditionals, probabilities, scenarios
from copulanet.measures.design_life import design_life, design_life_levels
from copulanet.measures.isolines import isolines
from copulanet.measures.margins import compare_margins, margins_figure
from copulanet.measures.return_periods import return_level_figure, return_levels, return_periods
from copulanet.measures.risk.tail_risk import tail_risk
from copulanet.models.assembled import assemble, described
from copulanet.models.fit import Fit
from copulanet.models.margin_files import with_margin_files
from copulanet.models.storage import load_model, save_model
from copulanet.models.wording import presenter_of
from copulanet.models.wording.pictures import tau_figure
from copulanet.networks.registry import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FORMAT = 2


class Joint:
    """A joint distribution of two or more columns, with every measure. `fit` makes one from data.

    A table of figures has the columns "estimate", "lower" and "upper". Like every result it has
    `warnings`, and `attrs["doubt"]` says which uncertainty its intervals cover.

    Args:
        dependence: An `Elliptical`, a `Copula`, a `Mixture` or a fitted model; or any object that
            has `dimension`, and a method `draw(n, seed)` for (n, d) values from 0 to 1.
        margins: One distribution for all the columns, or one for each, in order or by name. Each
            is a simulated sample; a table of quantiles, exceedance probabilities or return
            periods; any SciPy distribution; a margin of a fitted model; or any object with `cdf`
            and `quantile`. By default a fitted model keeps its own, and any other has uniform ones.

    >>> from scipy import stats
    >>> from copulanet import Elliptical
    >>> model = Joint(Elliptical([[1, 0.5], [0.5, 1]]), margins=stats.norm())
    >>> model.tail_risk(levels=[0.99]).intervals.estimate["VaR"].round(1).item()
    4.0
    """

    fitted: Fit
    """The parts from which the measures are computed. They may change in any release."""
    _by_kind: ClassVar[dict[str, type["Joint"]]] = {}

    simulate = scenarios.simulate
    sample = scenarios.sample
    reorder = scenarios.reorder
    tail_risk = tail_risk
    quantile = conditionals.quantile
    covar = conditionals.covar
    return_periods = return_periods
    return_levels = return_levels
    isolines = isolines
    design_life = design_life
    design_life_levels = design_life_levels
    compare_margins = compare_margins
    cdf = probabilities.cdf
    log_pdf = probabilities.log_pdf
    rosenblatt = probabilities.rosenblatt
    inverse_rosenblatt = probabilities.inverse_rosenblatt

    def __init__(self, dependence: Any, margins: Any = None) -> None:
        if isinstance(dependence, Joint):
            self._hold((dependence if margins is None else dependence.with_margins(margins)).fitted)
        else:
            self._hold(assemble(*described(dependence), margins))

    def __init_subclass__(cls, kinds: Sequence[str] = ()) -> None:
        Joint._by_kind |= dict.fromkeys(kinds, cls)

    @classmethod
    def load(cls, path: FilePath, *simulators: Any) -> Self:
        """Open any model that `save` wrote. Nothing in the file is run as code.

        Args:
            path: The file.
            simulators: If a network fitted the model, your own simulators among its candidates.

        Returns:
            A `Selection`, a `Vine` or a `Joint`, which answers as the one that was saved.

        >>> import copulanet as cn, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cn.select(cn.read("examples/flood.csv")).save(f"{folder}/flood.safetensors")
        ...     Joint.load(f"{folder}/flood.safetensors").columns
        ('peak', 'volume')
        """
        model = joint_of(load_model(path).with_supplied(simulators))
        if not isinstance(model, cls):
            raise InputError(
                f'"{path}" holds {model.fitted.kind}, and not a {cls.__name__.lower()}. Open it '
                "with Joint.load."
            )
        return model

    def save(self, path: FilePath) -> None:
        """Write the model to a safetensors file, which `Joint.load` opens. It holds no code.

        Args:
            path: The file. It will hold the data too, on which the margins and intervals rest.
        """
        save_model(self.fitted, path)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns, in the order that points and draws have."""
        return self.fitted.data.columns

    @property
    def n(self) -> int:
        """The number of rows that it was fitted to, which is 0 for a model built from parts."""
        return self.fitted.data.n

    @property
    def dropped(self) -> int:
        """The number of rows that were left out for a missing value."""
        return self.fitted.data.dropped

    @property
    def effective_size(self) -> float:
        """Kish's effective number of rows, which is n without weights."""
        return self.fitted.data.effective_size

    @property
    def censored(self) -> tuple[int, ...]:
        """The number of censored values in each column."""
        return self.fitted.data.censored_counts

    @property
    def probabilities(self) -> dict[str, float] | None:
        """The weight of each model in the average, largest first; or None if there are none."""
        return self.fitted.probabilities

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the data and the fit. Their checks run when this is first read."""
        return word(self.fitted.notes)

    @property
    def margins(self) -> tuple[Margin, ...]:
        """Each column's distribution, with its `kind`, `parameters`, `cdf` and `quantile`."""
        return self.fitted.columns.margins(tail_signs(None, self.fitted.data, []))

    @property
    def filters(self) -> tuple[Filter | None, ...]:
        """Each column's filter, with its `kinds`, `parameters` and `shocks`; or None."""
        return self.fitted.columns.filters

    @property
    def effects(self) -> pd.DataFrame | None:
        """Each covariate's effect on each margin, with its 90% interval and its probability."""
        effects = self.fitted.columns.effects
        return effects and effects.table(self.fitted.data.columns, 0.9)

    @property
    def order(self) -> tuple[str, ...]:
        """The order of the columns in the Rosenblatt transform."""
        return tuple(self.fitted.data.columns[at] for at in self.fitted.dependence.variable_order())

    @property
    def change_probability(self) -> float | None:
        """If the copula may change: the probability that it was not constant."""
        return self.fitted.change.probability if self.fitted.change else None

    @property
    def tau_path(self) -> pd.DataFrame | None:
        """If the copula may change: the mean Kendall's tau at each row, with its 90% interval."""
        return self.fitted.change.tau_path(0.9) if self.fitted.change else None

    @property
    def log_scores(self) -> np.ndarray | None:
        """For a pair that may change: each row's log copula density, given the earlier rows."""
        return self.fitted.change.log_scores if self.fitted.change else None

    def posterior(self, label: str, draws: int = 4000, seed: int = 0) -> pd.DataFrame:
        """Draw the parameters of one of a network's models, given that it is the right one.

        Args:
            label: The name of the simulator or the family.
            draws: Number of draws.
            seed: Random seed.

        Returns:
            A column for each parameter.
        """
        return self.fitted.parameter_draws(label, check_count("draws", draws), seed)

    def with_margins(self, margins: Any) -> Self:
        """Return a model with the same dependence, and with other margins.

        They are never fitted, nor compared with the data, whose units may differ.

        Args:
            margins: The new margins in order or by name, as for `Joint`. A column that is left out
                keeps its own. A new margin is that of the values, so no filter or
                covariate acts on it.

        Returns:
            The new model.

        >>> import copulanet as cn
        >>> model = cn.fit(cn.read("examples/flood.csv")).with_margins({"peak": {0: 5, 1: 9}})
        >>> model.margins[0].quantile(0.5).item()
        7.0
        """
        notes: list[Note] = []
        supplied = margins_by_column(margins, self.fitted.data, notes)
        if any(each.kind == "used by position" for each in notes):
            raise InputError("The labels of the margins do not match the model's columns.")
        return self._with(self.fitted.with_margins(supplied))

    def with_margin_files(self, files: Sequence[str], decimal: str | None = None) -> Self:
        """Return a model whose margins are read from files of simulations or of quantiles.

        Args:
            files: Each is "FILE", whose headings name the columns, or "COLUMN=FILE".
            decimal: The files' decimal mark, as for `read`.

        Returns:
            The new model.
        """
        return self._with(with_margin_files(self.fitted, files, decimal))

    def at(self, **covariates: Any) -> Self:
        """Return the model at other values of its covariates. By default they are the last row's.

        Args:
            covariates: Values by name. Time is a year, such as 2030.5, or a date.

        Returns:
            A model with every measure.

        >>> import copulanet as cn
        >>> model = cn.fit(cn.read("examples/flood.csv"), margins="gev", covariates="time")
        >>> model.at(time=2030).return_levels([100]).attrs["assumptions"].pop()
        'The figures apply at time = 2030.'
        """
        return self._with(replace(self.fitted, columns=self.fitted.columns.at(covariates)))

    def extend(self, rows: Any) -> Self:
        """Return the model after later rows, which move its filters and any changing copula.

        No parameter is fitted again, and each row counts as one period.

        Args:
            rows: The new rows, with the model's columns and covariates, on its scale.

        Returns:
            The model of the period that follows them.

        >>> import copulanet as cn
        >>> rows = cn.Copula("frank", (5.0,)).sample(120)
        >>> len(cn.fit(rows[:100], dynamic=True).extend(rows[100:]).log_scores)
        120
        """
        if not (self.fitted.is_changing or any(self.filters)):
            raise InputError(
                "Later rows change nothing in a model without filters= or dynamic=True. Fit "
                "it again."
            )
        columns, unit = self.fitted.columns.extend(rows)
        return self._with(replace(self.fitted, columns=columns).after(unit))

    def plot(
        self,
        what: str = "dependence",
        *,
        events_per_year: float | None = None,
        tail: Tail | None = None,
    ) -> "Figure":
        """Plot the model's dependence, its margins or its return levels.

        Args:
            what: "dependence" for the picture that suits the model, "tau" for the matrix of
                Kendall's tau, "margins" for QQ plots, or "return_levels". A `Selection` also has
                "evidence", for `explain`.
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of all the columns or of each.

        Returns:
            A matplotlib figure.

        >>> import copulanet as cn
        >>> len(cn.fit(cn.read("examples/flood.csv")).plot("margins").axes)
        2
        """
        fit = self.fitted
        figures = self._figures() | {
            "dependence": presenter_of(fit).figure,
            "tau": lambda: tau_figure(fit),
            "margins": lambda: margins_figure(fit.columns.margins(tail_signs(tail, fit.data, []))),
            "return_levels": lambda: return_level_figure(fit, events_per_year, tail),
        }
        if what not in figures:
            raise unknown("plot", what, figures)
        return figures[what]()

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        columns = self.fitted.columns
        record = {
            "format": RESULT_FORMAT,
            "columns": list(self.columns),
            "n": self.n,
            "dropped": self.dropped,
            "effective_size": self.effective_size,
            "censored": list(self.censored),
            **presenter_of(self.fitted).record(),
            "warnings": list(map(str, self.warnings)),
        }
        if columns.are_stated:
            record["margins"] = [margin.record() for margin in self.margins]
        for answer in column_answers(columns):
            record |= answer.record
        return record

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def _hold(self, fit: Fit) -> None:
        self.fitted = fit

    def _sections(self) -> list[Section]:
        steps = [answer.section for answer in column_answers(self.fitted.columns)]
        return [*presenter_of(self.fitted).summary(False), *warning_sections(self.warnings), *steps]

    def _figures(self) -> dict[str, Callable[[], "Figure"]]:
        return {}

    def _with(self, fit: Fit) -> Self:
        return cast(Self, joint_of(fit))


def joint_of(fit: Fit) -> Joint:
    """Return a fit as the class of model that shows it."""
    model = object.__new__(Joint._by_kind.get(fit.kind, Joint))
    model._hold(fit)
    return model
