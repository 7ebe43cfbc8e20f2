"""`Vine`: a model whose copula is built from pairs."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from copulanet.core.notes import note
from copulanet.core.seeds import check_count
from copulanet.core.wording.warnings import announced
from copulanet.data.columns import Tail
from copulanet.models.joint import Joint
from copulanet.models.vines.fitting import VineFit, to_pyvinecopulib
from copulanet.models.wording.vines import edge_record, trees_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Vine(Joint, kinds=["vine"]):
    """A `Joint` whose copula is a regular vine, with an average over models on each edge."""

    fitted: VineFit

    @property
    def best(self) -> "Vine":
        """The same vine, with only the most probable model on each edge in place of an average."""
        return self._with(replace(self.fitted, averaged=False))

    def plot(
        self, what: int | str = 2, *, events_per_year: float | None = None, tail: Tail | None = None
    ) -> "Figure":
        """Draw the first trees, with each edge's tau and best model, or else the margins.

        Args:
            what: The number of trees, or any plot of a `Joint`.
            events_per_year: The number of rows in a year, as for `return_periods`.
            tail: The adverse end, "upper" or "lower", of all the columns or of each.

        Returns:
            A matplotlib figure.

        >>> import copulanet as cn
        >>> len(cn.vine(cn.read("examples/flood.csv")).plot("margins").axes)
        2
        """
        if isinstance(what, str):
            return super().plot(what, events_per_year=events_per_year, tail=tail)
        return trees_figure(self.fitted, check_count("trees", what))

    def to_pyvinecopulib(self) -> Any:
        """Return `best` as a `pyvinecopulib.Vinecop`, and warn that it is not the average."""
        exported = to_pyvinecopulib(self.fitted)
        if self.fitted.averaged:
            announced([note("not the average")])
        return exported

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each edge."""
        return pd.DataFrame([edge_record(each, self.fitted) for each in self.fitted.edges])
