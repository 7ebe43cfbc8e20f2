"""What can be asked of a choice on the command line. Each answer is JSON, a section, and notes."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from copulanet.analysis import checks, conditional, periods, risk, rivals
from copulanet.analysis.choice import Choice, choose
from copulanet.analysis.findings import credible_table
from copulanet.analysis.margins.choosing import margin_record
from copulanet.analysis.outlook import Outlook, Tail, doubt, tail_signs
from copulanet.analysis.scenarios import explain
from copulanet.api.selection import as_selection
from copulanet.cli.conditions import parse_condition
from copulanet.cli.delivery import records, risk_records
from copulanet.cli.loading import Loaded, selector_options
from copulanet.errors import InputError
from copulanet.notes import Note
from copulanet.presentation import answers, findings, pictures
from copulanet.presentation.page import picture
from copulanet.presentation.sections import Part, Section
from copulanet.presentation.warnings import word
from copulanet.selectors.registry import READY_METHODS


@dataclass(frozen=True)
class Answer:
    record: dict[str, Any]
    section: Section
    notes: Sequence[Note] = field(default=())


@dataclass(frozen=True)
class Questions:
    options: Namespace
    loaded: Loaded
    choice: Choice
    tail: Tail
    """For return periods and CoVaR."""

    def consequences(self) -> Iterator[Answer]:
        """Those asked for, of the answers that a decision rests on."""
        options = self.options
        wanted = {
            self.event: options.event,
            self.isolines: options.periods,
            self.quantiles: options.given,
            self.covar: options.covar,
        }
        return (answer() for answer, asked in wanted.items() if asked)

    def evidence(self) -> Iterator[Answer]:
        """Those asked for, of the answers that bear on the choice itself."""
        options = self.options
        wanted = {
            self.margins: options.margins,
            self.intervals: options.intervals,
            self.versus: options.versus,
            self.explain: options.explain,
            self.comparison: options.compare,
        }
        if options.intervals and self.choice.best.weight is not None:
            yield self.credible()
        yield from (answer() for answer, asked in wanted.items() if asked)

    def fit(self) -> Answer:
        test = checks.goodness_of_fit(self.choice, self.options.replicates, self.options.seed)
        return Answer({"goodness_of_fit": asdict(test)}, findings.fit_section(test))

    def intervals(self) -> Answer:
        options = self.options
        table = checks.intervals(self.choice, options.level, options.replicates, options.seed)
        section = findings.intervals_section(table, self.choice.best.label, options.level)
        return Answer({"intervals": records(table.reset_index())}, section)

    def credible(self) -> Answer:
        table, covered = credible_table(self.choice, self.options.level), self.doubt(False)
        record = {"intervals": records(table.reset_index()), "doubt": covered}
        return Answer({"credible": record}, answers.credible_section(table, covered))

    def tail_risk(self, tail: Tail) -> tuple[risk.TailRisk, Answer]:
        options, choice = self.options, self.choice
        portfolio = options.portfolio or (1.0, 1.0)
        found, notes = risk.tail_risk(
            choice, portfolio, risk.LEVELS, 200_000, options.seed, tail, options.level
        )
        found = replace(found, doubt=self.doubt(True))
        assert found.intervals is not None
        record = risk_records(exceedance=found.exceedance, total=found.total)
        record |= {
            "intervals": records(found.intervals.reset_index()),
            "doubt": found.doubt,
            "bad_tail": tail,
        }
        section = answers.risk_section(found, choice.margins, tail_signs(tail))
        return found, Answer({"tail_risk": record}, section, notes)

    def event(self) -> Answer:
        options, (rate, context) = self.options, self._rate()
        table, notes = periods.event_periods(
            self._outlook(), options.event, rate, options.level, options.seed
        )
        record = self._about(rate) | {"event": options.event, "years": records(table.reset_index())}
        section = answers.event_section(table, options.event, self.choice.pair.names, context)
        return Answer({"return_periods": record}, section, notes)

    def isolines(self) -> Answer:
        options, (rate, context), names = self.options, self._rate(), self.choice.pair.names
        kind = options.period_kind
        curves, notes = periods.isolines(
            self._outlook(), options.periods, kind, rate, options.level, options.seed
        )
        record = self._about(rate) | {
            "kind": kind,
            "design": records(curves.design.reset_index()),
            "curves": records(curves.points),
        }
        parts: list[Part] = [*context]
        if options.report:
            labels = self.loaded.source(options).labels(names)
            drawn = pictures.isoline_figure(self.choice, curves.points, curves.design, kind, labels)
            parts.insert(
                0,
                picture(
                    drawn,
                    "Curves of equal return period over the data; "
                    "a diamond marks each design event",
                ),
            )
        return Answer(
            {"isolines": record}, answers.isoline_section(curves.design, kind, names, parts), notes
        )

    def quantiles(self) -> Answer:
        options, names = self.options, self.choice.pair.names
        given, scale = parse_condition(options.given, names)
        q, facing = conditional.check_levels(options.quantiles), Outlook.of(self.choice, "upper")
        table, notes = conditional.conditional_quantiles(
            facing, q, given, (scale, "data"), options.level, options.seed
        )
        free = given.index(None)
        condition = answers.condition_words(names[1 - free], *options.given[0][1:])
        record = {
            "column": names[free],
            "given": condition,
            "quantiles": records(table.reset_index()),
            "doubt": self.doubt(True),
        }
        section = answers.quantile_section(table, names[free], condition, self.doubt(True))
        return Answer({"conditional": record}, section, notes)

    def covar(self) -> Answer:
        options, q = self.options, self.options.covar
        table, notes = conditional.covar(self._outlook(), q, q, options.level, options.seed)
        record = {
            "level": q,
            "bad_tail": self.tail,
            "rows": records(table.reset_index()),
            "doubt": self.doubt(True),
        }
        return Answer(
            {"covar": record},
            answers.covar_section(table, q, self._worse(), self.doubt(True)),
            notes,
        )

    def margins(self) -> Answer:
        margins = self.choice.margins
        section = answers.margins_section(margins)
        if self.options.report:
            about = "If a margin fits, its points lie along the line."
            drawn = picture(pictures.margins_figure(margins), "A QQ plot of each margin")
            section = replace(section, parts=[*section.parts, drawn.with_caption(about)])
        notes = [note for margin in margins for note in margin.notes()]
        return Answer({"margins": list(map(margin_record, margins))}, section, notes)

    def versus(self) -> Answer:
        first, second = self.options.versus
        found, notes = rivals.compare(self.choice, first, second, self.options.correction)
        record = asdict(replace(found, warnings=tuple(word(notes, "command line"))))
        return Answer({"versus": record}, answers.versus_section(found), notes)

    def explain(self) -> Answer:
        found = explain(self.choice)
        record = {name: np.asarray(value).tolist() for name, value in vars(found).items()}
        section = findings.evidence_section(found, self.choice.pair.names)
        if self.options.report:
            drawn = picture(
                pictures.evidence_figure(found, self.choice.pair.names),
                "The regions that sway the network",
            )
            section = replace(section, parts=[*section.parts, drawn])
        return Answer({"evidence": record}, section)

    def comparison(self) -> Answer:
        choices, passed_over = {self.choice.plan.selector.name: self.choice}, []
        for method in READY_METHODS:
            rival = replace(
                selector_options(self.options), method=method, model=None, weights=None, splits=None
            )
            try:
                choices[method] = choices.get(method) or choose(self.choice.pair, rival)
            except InputError as unfit:
                passed_over.append(f"Left out: {unfit}")
        names = ("label", "probabilities", "probability_kind", "scores", "score_kind")
        results = {method: as_selection(each, ()) for method, each in choices.items()}
        record = {
            method: {name: getattr(r, name) for name in names} for method, r in results.items()
        }
        return Answer({"comparison": record}, findings.comparison_section(choices, passed_over))

    def doubt(self, margins: bool) -> str:
        return word([doubt(self.choice, self.options.level, margins)], "report")[0]

    def _outlook(self) -> Outlook:
        return Outlook.of(self.choice, self.tail)

    def _worse(self) -> str:
        return answers.worse(self.choice.pair.names, tail_signs(self.tail))

    def _about(self, rate: float) -> dict[str, Any]:
        return {"events_per_year": rate, "bad_tail": self.tail, "doubt": self.doubt(True)}

    def _rate(self) -> tuple[float, list[str]]:
        """Events per year: as told, as the dates show, or 1. And what to say with a period."""
        given = self.options.per_year
        shown = None if given is not None else self.loaded.rows_per_year()
        rate = given if given is not None else shown or 1.0
        about = [
            answers.rate_sentence(rate, shown is not None),
            self._worse(),
            answers.margins_sentence(self.choice.margins),
        ]
        return rate, [" ".join(about), self.doubt(True)]
