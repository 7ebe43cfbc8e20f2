"""How a model shows itself: as text, as HTML, as JSON and in plots."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from copulanet.api.measures.registry import AllMeasures
from copulanet.api.questions import Questions
from copulanet.core.errors import unknown
from copulanet.data.columns import Tail
from copulanet.presentation.answer import Answer
from copulanet.presentation.reports import pictures
from copulanet.presentation.reports.document import RESULT_FORMAT
from copulanet.presentation.sections import Section, as_html, as_text
from copulanet.presentation.text.change import effects_answers
from copulanet.presentation.text.filters import filter_answers
from copulanet.presentation.warnings import warning_sections

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DisplayedModel(AllMeasures):
    """The part of a fitted model that describes it."""

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        data = self._fit.data
        record = {
            "format": RESULT_FORMAT,
            "columns": list(data.columns),
            "n": data.n,
            "dropped": data.dropped,
            "effective_size": data.effective_size,
            "censored": list(data.censored_counts),
            **self._presenter.record(),
            "warnings": list(map(str, self.warnings)),
        }
        if self._shows_margins:
            record["margins"] = [margin.record() for margin in self.margins]
        for answer in self._column_answers():
            record |= answer.record
        return record

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    _shows_margins = True

    def _sections(self) -> list[Section]:
        filters = [answer.section for answer in self._column_answers()]
        return [*self._presenter.summary(False), *warning_sections(self.warnings), *filters]

    def _column_answers(self, level: float = 0.9) -> list[Answer]:
        """Return the descriptions of any filters and covariates."""
        return [*filter_answers(self._fit.columns), *effects_answers(self._fit.columns, level)]

    def _evidence(self, asked: Questions, options: Mapping[str, Any]) -> Iterator[Answer]:
        """Yield the answers that bear on the choice of copula."""
        yield from ()

    def _plot(
        self, what: str, events_per_year: float, tail: Tail, **own: Callable[[], "Figure"]
    ) -> "Figure":
        """Draw the plot that `what` names. `own` adds the plots of one kind of model."""
        figures = own | {
            "tau": lambda: pictures.tau_figure(self._fit),
            "margins": lambda: pictures.margins_figure(
                self._fit.columns.margins(self._signs(tail, []))
            ),
            "return_levels": lambda: self._return_level_figure(events_per_year, tail),
        }
        if what not in figures:
            raise unknown("plot", what, figures)
        return figures[what]()
