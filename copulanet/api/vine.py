"""`vine`, and its result."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from copulanet.api.defaults import ONE_A_YEAR, UPPER
from copulanet.api.model import FittedModel
from copulanet.columns.columns import ColumnModels, ColumnOptions
from copulanet.columns.covariates import Covariates
from copulanet.core.arrays import device_namespace
from copulanet.core.notes import Note, note
from copulanet.core.progress import stage
from copulanet.core.seeds import check_count
from copulanet.data.alignment import as_table
from copulanet.data.columns import Tail, find_column
from copulanet.models.options import Options
from copulanet.models.storage import load_model
from copulanet.models.vines import export
from copulanet.models.vines.fitting import VineFit, VineOptions, fit_vine, table_columns
from copulanet.models.vines.structure import given_links
from copulanet.networks.registry import FilePath
from copulanet.presentation.text.vines import edge_record, trees_figure
from copulanet.presentation.warnings import word

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Vine(FittedModel):
    """A regular vine whose pair copulas are averages over models. Print it for its edges."""

    _fit: VineFit

    @classmethod
    def load(cls, path: FilePath) -> "Vine":
        """Open a vine that `save` wrote. Nothing in the file is run as code.

        Args:
            path: The file.

        Returns:
            The vine, which answers as the one that was saved.

        >>> import copulanet as cn, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     vine(cn.read("examples/flood.csv")).save(f"{folder}/flood.safetensors")
        ...     len(Vine.load(f"{folder}/flood.safetensors").columns)
        2
        """
        return cls(cast(VineFit, load_model(path, "vine")))

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns, in the order that points and draws have."""
        return self._fit.data.columns

    @property
    def n(self) -> int:
        """The number of rows that were used."""
        return self._fit.data.n

    @property
    def dropped(self) -> int:
        """The number of rows that were left out for a missing value."""
        return self._fit.data.dropped

    @property
    def effective_size(self) -> float:
        """Kish's effective number of rows, which is n without weights."""
        return self._fit.data.effective_size

    @property
    def censored(self) -> tuple[int, ...]:
        """The number of censored values in each column."""
        return self._fit.data.censored_counts

    @property
    def best(self) -> "Vine":
        """The same vine, with only the most probable model on each edge in place of an average."""
        return Vine(replace(self._fit, averaged=False))

    def plot(
        self, trees: int | str = 2, *, events_per_year: float = ONE_A_YEAR, tail: Tail = UPPER
    ) -> "Figure":
        """Draw the first trees, with each edge's tau and best model, or else the margins.

        Args:
            trees: The number of trees; or "tau", "margins" or "return_levels", as for a pair.
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of all the columns or of each.

        Returns:
            A matplotlib figure.

        >>> import copulanet as cn
        >>> len(vine(cn.read("examples/flood.csv")).plot("margins").axes)
        2
        """
        if isinstance(trees, str):
            return self._plot(trees, events_per_year, tail)
        return trees_figure(self._fit, check_count("trees", trees))

    def to_pyvinecopulib(self) -> Any:
        """Return `best` as a `pyvinecopulib.Vinecop`, and warn that it is not the average."""
        exported = export.to_pyvinecopulib(self._fit)
        if self._fit.averaged:
            warnings.warn(word([note("not the average")])[0], stacklevel=2)
        return exported

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each edge."""
        return pd.DataFrame([edge_record(each, self._fit) for each in self._fit.edges])


def vine(
    table: Any,
    *,
    families: Iterable[str] | None = None,
    rotations: bool = True,
    ties: str = "interval",
    censored: Any = None,
    sample_weight: Any = None,
    uniform: bool = False,
    margins: Any = None,
    truncation: int | None = None,
    structure: Any = None,
    given: Sequence[Any] = (),
    device: str = "cpu",
    method: str | None = None,
    seed: int = 0,
    bounds: Any = None,
    margin_estimator: str | None = None,
    filters: Any = None,
    nonparametric: bool = False,
    missing: str = "drop",
    prior: Any = None,
    covariates: Any = None,
) -> Vine:
    """Fit a regular vine to 2 to 100 columns.

    Args:
        table: An (n, d) array or table, or what `read` returns.
        families: The candidates on each edge, as for `select`. Independence is always among them.
        rotations: False keeps only unrotated models, and both signs of the symmetric ones.
        ties: "interval" or "midrank", as for `select`.
        censored: (n, d) flags: 0 for an exact value, 1 if the true one is above, -1 if below.
        sample_weight: (n,) weights of the rows. Only their ratios matter.
        uniform: Take values that are on the copula scale as they are, and do not rank them.
        margins: The distribution of all the columns or of each, as for `select`.
        truncation: The number of trees to fit. The later ones are independent.
        structure: Edges that the vine must have, each (first, second) or (first, second, given),
            by name or by position from 0; or a vinecopulib matrix. Dissmann's method adds the rest.
        given: Columns on whose values later draws can be conditioned exactly.
        device: "cpu", or "cuda" to work out the likelihoods on a GPU.
        method: What weighs the first tree's models: "posterior" (the default), "cnn", "aic" or
            "bic". Later trees use the integrated likelihood.
        seed: Random seed of the method, as for `select`. None of those four draws random numbers.
        bounds: The (lower, upper) limits of all the columns or of each, as for `select`.
        margin_estimator: "ml" or "lmoments", for a named family.
        filters: The filter of all the columns or of each, as for `select`.
        nonparametric: Add a kernel estimate to each edge's average.
        missing: "drop" leaves out every row with a missing value. With "pairwise", each margin
            uses all of its column's values, and each edge all the rows that it can.
        prior: Weights on the families of every edge, as for `select`.
        covariates: Columns, or "time", that act on the margins, as for `select`.

    Returns:
        The vine. Print it for its edges.

    >>> import numpy as np
    >>> points = np.random.default_rng(0).normal(size=(200, 3)).cumsum(axis=1)
    >>> vine(points).to_frame()[["tree", "first", "second"]].values.tolist()
    [[1, '2', '3'], [1, '1', '2'], [2, '1', '3']]
    """
    request = VineRequest(**locals())
    result = Vine(request.fit(request.columns))
    result.margins  # noqa: B018 (a margin that cannot be fitted is refused here, and not later)
    return result


class VineRequest:
    """The arguments of `vine`, checked and put in their groups."""

    def __init__(self, table: Any, **given: Any) -> None:
        stage("Fitting the copula")
        self.xp = device_namespace(given["device"])
        table, covariates = Covariates.split(table, given["covariates"])
        data = as_table(table, given["censored"], given["sample_weight"])
        notes: list[Note] = []
        named = given["given"]
        named = named if isinstance(named, Iterable) and not isinstance(named, str) else [named]
        leading = tuple(sorted({find_column(column, data, "given", notes) for column in named}))
        forced = frozenset(given_links(given["structure"], data, notes))
        self.table = replace(data, notes=(*data.notes, *notes))
        self.options = Options(
            **{each.name: given[each.name] for each in fields(Options) if each.name in given}
        )
        self.vine = VineOptions(given["truncation"], forced, leading, given["nonparametric"])
        of_columns: dict[str, Any] = {
            each.name: given[each.name] for each in fields(ColumnOptions)
        } | {"covariates": covariates}
        self.columns = table_columns(self.table, ColumnOptions(**of_columns), given["missing"])

    def fit(self, columns: ColumnModels) -> VineFit:
        """Fit the vine to these columns, which may hold only some of the rows."""
        return fit_vine(self.table, self.options, self.vine, self.xp, columns)
