"""Everything that a command delivers: its text, its JSON, its tables and its report."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from copulanet.data.dataset import Dataset
from copulanet.presentation.answer import Answer
from copulanet.presentation.reports.page import page
from copulanet.presentation.sections import Section, as_text, said_once
from copulanet.presentation.warnings import reworded, warning_sections, without_repeats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FORMAT = 1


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

    @property
    def all_warnings(self) -> list[str]:
        of_answers = (each for answer in self.answers for each in answer.warnings)
        return without_repeats([*self.warnings, *of_answers])

    @property
    def all_tables(self) -> dict[str, pd.DataFrame]:
        """Return the unrounded tables. Those of the figures that were asked for come first."""
        asked = {
            k: v for answer in self.answers if answer.headline for k, v in answer.tables.items()
        }
        others = {k: v for answer in self.answers for k, v in answer.tables.items()}
        return asked | dict(self.tables()) | others

    def text(self) -> str:
        warned = warning_sections(reworded(self.all_warnings, "command line"))
        return as_text([*self.summary, *warned, *said_once(each.section for each in self.answers)])

    def json(self) -> str:
        record = {"format": RESULT_FORMAT, **self.record()}
        record |= {key: value for answer in self.answers for key, value in answer.record.items()}
        record["warnings"] = reworded(self.all_warnings, "command line")
        return json.dumps(record, allow_nan=False)

    def report(self, command: str) -> str:
        """Return a page that opens with the figure asked for, and what could change it."""
        background = list(self.background())
        asked = [answer for answer in self.answers if answer.headline]
        others = [answer.section for answer in self.answers if not answer.headline]
        if asked:
            opening = [
                Section("", self._headline),
                Section("Assumptions", self._assumptions, listed=True),
            ]
        else:
            opening = [Section("", background.pop(0).parts)]
        # A rejection of the model belongs beside the figure that it qualifies.
        opening += [section for section in others if section.alert]
        opening += warning_sections(reworded(self.all_warnings, "report"))
        rest = [*(answer.section for answer in asked), *background]
        rest += [section for section in others if not section.alert]
        return page(self._full_title, opening, said_once(rest), self.data.source.files, command)

    def sheets(self, command: str) -> dict[str, pd.DataFrame]:
        """Return a workbook's sheets: the tables, and then the words that go with them."""
        rows = [("Title", self._full_title), *(("Figure", each) for each in self._headline)]
        rows += [("Assumption", each) for each in self._assumptions]
        rows += [("Warning", each) for each in reworded(self.all_warnings, "report")]
        rows += [("File", f"{name}, SHA-256 {digest}") for name, digest in self.data.source.files]
        about = pd.DataFrame([*rows, ("Command", command)], columns=["item", "text"])
        return self.all_tables | {"About": about}

    @property
    def _headline(self) -> list[str]:
        return [sentence for answer in self.answers for sentence in answer.headline]

    @property
    def _assumptions(self) -> list[str]:
        return list(dict.fromkeys(each for answer in self.answers for each in answer.assumptions))

    @property
    def _full_title(self) -> str:
        period = self.data.source.resample
        transform = self.data.transform
        words = [
            period and ("daily" if period == "day" else f"{period}ly"),
            transform and f"{transform}{'es' if transform.endswith('s') else 's'}",
        ]
        return self.title + (f" ({' '.join(filter(None, words))})" if any(words) else "")
