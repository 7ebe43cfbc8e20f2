"""Everything that a command delivers: its text, its JSON, its tables and its report."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import pandas as pd

from copulanet.app.options import with_flags
from copulanet.core.wording.answer import Answer
from copulanet.core.wording.sections import (
    Picture,
    Section,
    as_text,
    listing,
    render,
    said_once,
    with_appendix,
)
from copulanet.core.wording.warnings import reworded, warning_sections
from copulanet.data.dataset import Dataset
from copulanet.data.wording import subject_of
from copulanet.models.joint import RESULT_FORMAT
from copulanet.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Document:
    title: str
    data: Dataset
    summary: Sequence[Section]
    """What a terminal shows before the warnings."""
    record: Callable[[], Mapping[str, Any]]
    """Makes the JSON object, without the answers' keys. On a long sample that takes time."""
    warnings: Sequence[str]
    """Those about the data and the fit. Each answer has its own."""
    answers: Sequence[Answer] = ()
    background: Callable[[], Sequence[Section]] = tuple
    """The report's account of the data and the model. Its first section holds the main finding."""
    tables: Callable[[], Mapping[str, pd.DataFrame]] = dict
    figure: Callable[[], "Figure"] | None = None
    is_table: bool = False
    """Whether the table is itself the answer, and so comes first in a workbook."""
    heading: str | None = None
    """The user's own title."""
    author: str | None = None

    @property
    def all_warnings(self) -> list[str]:
        of_answers = (each for answer in self.answers for each in answer.warnings)
        return [*self.warnings, *of_answers]

    @property
    def all_tables(self) -> dict[str, pd.DataFrame]:
        """Return the unrounded tables. Those of the figures that were asked for come first."""
        asked = {k: v for answer in self._asked for k, v in answer.tables.items()}
        others = {k: v for answer in self.answers for k, v in answer.tables.items()}
        return asked | dict(self.tables()) | others

    def text(self) -> str:
        warned = warning_sections(reworded(self.all_warnings, with_flags))
        return as_text([*self.summary, *warned, *said_once(each.section for each in self.answers)])

    def json(self) -> str:
        record = {"format": RESULT_FORMAT, **self.record()}
        record |= {key: value for answer in self.answers for key, value in answer.record.items()}
        record["warnings"] = reworded(self.all_warnings, with_flags)
        return json.dumps(record, allow_nan=False)

    def report(self, command: str) -> str:
        """Return a page that opens with the figure asked for, a chart, and what could change it."""
        background = list(self.background())
        asked = self._asked
        others = [answer.section for answer in self.answers if not answer.headline]
        if asked:
            charts = [answer.chart for answer in asked if answer.chart]
            charts += [part for part in background[0].parts if isinstance(part, Picture)]
            opening = [
                Section("", [*self._headline, *charts[:1]]),
                Section("Assumptions", self._assumptions, listed=True),
            ]
        else:
            opening = [Section("", background.pop(0).parts)]
        # A rejection of the model belongs beside the figure that it qualifies.
        opening += [section for section in others if section.alert]
        merged = reworded(self.all_warnings, with_flags, False, merged_from=2)
        opening += warning_sections(merged)
        rest = [*(answer.section for answer in asked), *background]
        rest += [section for section in others if not section.alert]
        shown = Section("", [part for part in opening[0].parts if isinstance(part, Picture)])
        unmerged = Section("The warnings, column by column", self._every_warning, listed=True)
        rest = with_appendix(said_once([shown, *rest])[1:], [unmerged] * (unmerged.parts != merged))
        return render(
            "app/reports/page.html",
            title=self._full_title,
            byline=", ".join(filter(None, [self.author, f"{date.today()}"])),
            opening=opening,
            rest=rest,
            files=self.data.source.files,
            last_date=self.data.dates is not None and self.data.n and self.data.dates.max().date(),
            version=__version__,
            command=command,
        )

    def sheets(self, command: str, kind: str) -> dict[str, pd.DataFrame]:
        """Return the tables for a file of this kind. A workbook has a summary as well."""
        if kind != "xlsx":
            return self.all_tables
        finding = [] if self._asked else self.background()[:1]
        said = self._headline + [p for part in finding for p in part.parts if isinstance(p, str)]
        rows = [("Title", self._full_title), *[("Author", self.author or "")] * bool(self.author)]
        rows += [("Figure", each) for each in said]
        rows += [("Assumption", each) for each in self._assumptions]
        rows += [("Warning", each) for each in self._every_warning]
        rows += [("File", f"{name}, SHA-256 {digest}") for name, digest in self.data.source.files]
        about = {"About": pd.DataFrame([*rows, ("Command", command)], columns=["item", "text"])}
        return self.all_tables | about if self.is_table else about | self.all_tables

    @property
    def _asked(self) -> list[Answer]:
        return [answer for answer in self.answers if answer.headline]

    @property
    def _every_warning(self) -> list[str]:
        return reworded(self.all_warnings, with_flags, False, merged_from=math.inf)

    @property
    def _headline(self) -> list[str]:
        return [sentence for answer in self.answers for sentence in answer.headline]

    @property
    def _assumptions(self) -> list[str]:
        return list(dict.fromkeys(each for answer in self.answers for each in answer.assumptions))

    @property
    def _full_title(self) -> str:
        if self.heading:
            return self.heading
        title = self.title
        if subjects := [answer.subject for answer in self._asked if answer.subject]:
            asked = listing(subjects)
            title = f"{asked[0].upper()}{asked[1:]} of {subject_of(self.data)}"
        period = self.data.source.resample
        transform = self.data.transform
        words = [
            period and ("daily" if period == "day" else f"{period}ly"),
            transform and f"{transform}{'es' if transform.endswith('s') else 's'}",
        ]
        return title + (f" ({' '.join(filter(None, words))})" if any(words) else "")
