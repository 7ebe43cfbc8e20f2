"""The model that a user holds: how it is built, changed, saved and loaded."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from copulanet.api.defaults import ONE_A_YEAR, UPPER
from copulanet.api.display import DisplayedModel
from copulanet.api.elliptical import Elliptical
from copulanet.api.results import Simulated
from copulanet.columns.margins.supplied import margins_by_column
from copulanet.copulas.copula import Copula
from copulanet.copulas.dependence import Dependence
from copulanet.copulas.mixture import Mixture
from copulanet.copulas.pair import PairDependence
from copulanet.copulas.supplied import OwnDependence
from copulanet.core.errors import InputError
from copulanet.core.notes import Note
from copulanet.core.seeds import check_count
from copulanet.data.alignment import later_rows
from copulanet.data.columns import Tail
from copulanet.models.assembled import assemble
from copulanet.models.changing_pair import ChangingPairFit
from copulanet.models.fit import Fit
from copulanet.models.learned import LearnedFit
from copulanet.models.storage import load_model, save_model
from copulanet.networks.registry import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FittedModel(DisplayedModel):
    """A joint distribution: a copula, its margins and filters, and their posterior.

    A table of figures has the columns "estimate", "lower" and "upper". Like every result it has
    `warnings`, and `attrs["doubt"]` says which uncertainty its intervals cover.
    """

    def with_margins(self, margins: Any) -> "Joint":
        """Return a model with the same dependence, and with other margins.

        They are never fitted, nor compared with the data, whose units may differ.

        Args:
            margins: The new margins in order or by name, as for `Joint`. A column that is left out
                keeps its own. One that is replaced loses any filter.

        Returns:
            The new model.

        >>> import copulanet as cn
        >>> model = cn.fit(cn.read("examples/flood.csv")).with_margins({"peak": {0: 5, 1: 9}})
        >>> model.margins[0].quantile(0.5).item()
        7.0
        """
        notes: list[Note] = []
        supplied = margins_by_column(margins, self._fit.data, notes)
        for each in notes:
            if each.kind == "used by position":
                raise InputError("The labels of the margins do not match the model's columns.")
        return Joint._of(self._fit.with_columns(self._fit.columns.with_margins(supplied)))

    def at(self, **covariates: Any) -> "Joint":
        """Return the model at other values of its covariates. By default they are the last row's.

        Args:
            covariates: Values by name. Time is a year, such as 2030.5, or a date.

        Returns:
            A model with every measure.

        >>> import copulanet as cn
        >>> model = cn.fit(cn.read("examples/flood.csv"), margins="gev", covariates="time")
        >>> model.at(time=2030).return_levels([100]).attrs["assumptions"][-1]
        'The figures apply at time = 2030.'
        """
        return Joint._of(self._fit.with_columns(self._fit.columns.at(covariates)))

    def extend(self, rows: Any) -> "Joint":
        """Return the model after later rows, which move its filters and any changing copula.

        No parameter is fitted again, and each row counts as one period.

        Args:
            rows: The new rows, oldest first, with the model's columns and on the same scale.

        Returns:
            The model of the period that follows them.

        >>> import copulanet as cn
        >>> rows = cn.Copula("frank", (5.0,)).sample(120)
        >>> len(cn.fit(rows[:100], dynamic=True).extend(rows[100:]).log_scores)
        120
        """
        if not (self._fit.is_changing or any(self.filters)):
            raise InputError(
                "Later rows change nothing in a model without filters= or dynamic=True. Fit "
                "it again."
            )
        return Joint._of(self._fit.extend(later_rows(rows, self._fit.data)))

    def posterior(self, label: str, draws: int = 4000, seed: int = 0) -> pd.DataFrame:
        """Draw the parameters of one of a network's models, given that it is the right one.

        Args:
            label: The name of the simulator or the family.
            draws: Number of draws.
            seed: Random seed.

        Returns:
            A column for each parameter.
        """
        if not isinstance(self._fit, LearnedFit):
            raise InputError(
                "posterior needs a network from copulanet.train. For a pair, use credible."
            )
        return self._fit.posterior(label, check_count("draws", draws), seed)

    @property
    def effects(self) -> pd.DataFrame | None:
        """Each covariate's effect on each margin, with its 90% interval and its probability."""
        effects = self._fit.columns.effects
        return effects and effects.table(self._fit.data.columns, 0.9)

    @property
    def change_probability(self) -> float | None:
        """For a pair with `dynamic=True`: the probability that the copula was not constant."""
        return self._fit.change_probability if isinstance(self._fit, ChangingPairFit) else None

    @property
    def tau_path(self) -> pd.DataFrame | None:
        """For a pair with `dynamic=True`: Kendall's tau at each row, with its 90% interval."""
        return self._fit.hidden.tau_path(0.9) if isinstance(self._fit, ChangingPairFit) else None

    @property
    def log_scores(self) -> np.ndarray | None:
        """For a pair with `dynamic=True`: each row's log copula density, given the earlier rows."""
        return self._fit.log_scores if isinstance(self._fit, ChangingPairFit) else None

    def save(self, path: FilePath) -> None:
        """Write the model to a safetensors file, which `Joint.load` opens. It holds no code.

        Args:
            path: The file. It will hold the data too, on which the margins and intervals rest.
        """
        save_model(self._fit, path)


class Joint(FittedModel):
    """A joint distribution of two or more columns, with every measure. `fit` makes one from data.

    Args:
        dependence: An `Elliptical`, a `Copula`, a `Mixture` or a fitted model; or any object that
            has `dimension`, and a method `draw(n, seed)` for (n, d) values from 0 to 1.
        margins: One distribution for all the columns, or one for each, in order or by name. Each
            is a simulated sample; a table of quantiles, exceedance probabilities or return
            periods; any SciPy distribution; a margin of a fitted model; or any object with `cdf`
            and `quantile`. By default a fitted model keeps its own, and any other has uniform ones.

    >>>     >>> from copulanet import Elliptical
    >>> model = Joint(Elliptical([[1, 0.5], [0.5, 1]]), margins=scipy.stats.norm())
    >>> model.tail_risk(levels=[0.99]).intervals.estimate["VaR"].round(1).item()
    4.0
    """

    def __init__(self, dependence: Any, margins: Any = None) -> None:
        if isinstance(dependence, FittedModel):
            self._fit = (dependence if margins is None else dependence.with_margins(margins))._fit
            vars(self)["_evidence"] = dependence._evidence  # A pair's report keeps its test of fit.
        else:
            self._fit = assemble(*_described(dependence), margins)

    @classmethod
    def load(cls, path: FilePath, *simulators: Any) -> "Joint":
        """Open any model that `save` wrote. Nothing in the file is run as code.

        Args:
            path: The file.
            simulators: If a network fitted the model, your own simulators among its candidates.

        Returns:
            The model, which answers as the one that was saved.

        >>> import copulanet as cn, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cn.select(cn.read("examples/flood.csv")).save(f"{folder}/flood.safetensors")
        ...     Joint.load(f"{folder}/flood.safetensors").columns
        ('peak', 'volume')
        """
        return cls._of(load_model(path).with_supplied(simulators))

    @classmethod
    def _of(cls, fit: Fit) -> "Joint":
        model = cls.__new__(cls)
        model._fit = fit
        return model

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns, in the order that points and draws have."""
        return self._fit.data.columns

    @property
    def probabilities(self) -> dict[str, float] | None:
        """The weight of each model in the average, largest first, if it is one."""
        return self._fit.probabilities

    @property
    def n(self) -> int:
        """The number of rows that it was fitted to, which is 0 for a model built from parts."""
        return self._fit.data.n

    def simulate(  # type: ignore[override]
        self,
        n: int,
        seed: int = 0,
        *,
        scale: str = "data",
        given: Any = None,
        horizon: int | None = None,
    ) -> Simulated:
        """Draw scenarios from the whole average of models. `sample` is another name for this.

        Args:
            n: Number of rows to draw.
            seed: Random seed. The same seed gives the same rows.
            scale: "data", or "copula" for uniform margins.
            given: A condition on that scale: a mapping from columns, or a list with None for each
                free column. Each item is a value or a range (low, high), as in
                `{"a": (3.0, math.inf)}`. Text such as "95%" is a quantile on either scale.
            horizon: Number of periods in each path. The condition holds in the first.

        Returns:
            (n, d) draws or, with a horizon, (n, horizon, d) paths. The array has `effective_draws`
            and `warnings`, and each warning is also raised as a `UserWarning`.

        >>> import copulanet as cn
        >>> cn.fit(cn.read("examples/flood.csv")).simulate(2, given={"peak": 500})[:, 0].tolist()
        [500.0, 500.0]
        """
        return super().simulate(n, seed, scale=scale, given=given, horizon=horizon)

    sample = simulate  # type: ignore[assignment]

    def plot(
        self, what: str = "dependence", *, events_per_year: float = ONE_A_YEAR, tail: Tail = UPPER
    ) -> "Figure":
        """Plot the model's dependence, its margins or its return levels.

        Args:
            what: "dependence" for the picture that suits the model, "tau" for the matrix of
                Kendall's tau, "margins" for QQ plots, or "return_levels".
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of all the columns or of each.

        Returns:
            A matplotlib figure.

        >>> import copulanet as cn
        >>> len(cn.fit(cn.read("examples/flood.csv")).plot("margins").axes)
        2
        """
        return self._plot(what, events_per_year, tail, dependence=self._presenter.figure)


def _described(copula: Any) -> tuple[Dependence, str, tuple[str, ...] | None]:
    """Return a supplied copula as a `Dependence`, with its title and any names of its columns."""
    if isinstance(copula, Elliptical):
        return copula._dependence, copula._title, copula.columns
    if isinstance(copula, Copula):
        return (
            PairDependence.of(copula),
            f"a {copula.label} copula with a tau of {copula.tau:.3g}",
            None,
        )
    if isinstance(copula, Mixture):
        return PairDependence.of(copula), "a mixture of copulas", None
    if hasattr(copula, "dimension") and callable(getattr(copula, "draw", None)):
        own = copula if isinstance(copula, Dependence) else OwnDependence(copula)
        return own, f"the copula {type(copula).__name__}", None
    raise InputError(
        "A Joint takes an Elliptical, a Copula, a Mixture, a fitted model, or an object with "
        "`dimension` and `draw(n, seed)`. Give a correlation matrix to Elliptical, and data to fit."
    )
