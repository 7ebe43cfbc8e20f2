"""`copulanet predict`."""

from argparse import Namespace
from dataclasses import asdict, replace
from typing import Any

from copulanet.analysis.choice import Choice, choose
from copulanet.analysis.options import Options
from copulanet.api.selection import as_selection
from copulanet.cli.delivery import records, show, write_report
from copulanet.cli.loading import load, selector_options
from copulanet.errors import InputError
from copulanet.inference.bootstrap import replicate_batches
from copulanet.presentation import findings
from copulanet.presentation.page import picture
from copulanet.presentation.sections import Section
from copulanet.presentation.selection import summary
from copulanet.presentation.warnings import word
from copulanet.selectors.registry import READY_METHODS

_REPORT_TEST_ROWS = 5000


def predict(options: Namespace) -> None:
    loaded = load(options)
    if options.gof or options.intervals:
        replicate_batches(len(loaded.data.dropna()), options.replicates)
    choice = choose(loaded.pair(), selector_options(options))
    notes = [*choice.notes, *loaded.notes]
    if options.risk or options.portfolio or options.report:
        notes += [note for margin in choice.margins for note in margin.notes()]
    result = as_selection(choice, word(notes, "command line"))
    record, extra = result.to_dict(), []
    if options.gof or (options.report and result.n <= _REPORT_TEST_ROWS):
        test = result.goodness_of_fit(options.replicates, options.seed)
        record["goodness_of_fit"] = asdict(test)
        extra.append(findings.fit_section(test))
    elif options.report:
        extra.append(
            Section("Goodness of fit", ["Not tested, as it is slow for so many rows. Add --gof."])
        )
    if options.intervals:
        intervals = result.intervals(options.level, options.replicates, options.seed)
        record["intervals"] = records(intervals.reset_index())
        extra.append(findings.intervals_section(intervals, result.label, options.level))
    if options.risk or options.portfolio or options.report:
        risk = result.tail_risk(options.portfolio or (1.0, 1.0), seed=options.seed)
        record["tail_risk"] = {
            name: records(table.stack([0, 1]).rename("value").reset_index())
            for name, table in (("exceedance", risk.exceedance), ("total", risk.total))
        }
        extra.append(findings.risk_section(risk, result.columns))
    if options.compare:
        record["comparison"], section = _compare(choice, selector_options(options))
        extra.append(section)
    if options.report:
        _report(options, choice, word(notes, "report"), extra)
    show(options, [*summary(choice, result.warnings, options.all), *extra], record)


def _compare(choice: Choice, options: Options) -> tuple[dict[str, Any], Section]:
    choices, passed_over = {choice.plan.selector.name: choice}, []
    for method in READY_METHODS:
        rival = replace(options, method=method, model=None, weights=None, splits=None)
        try:
            choices[method] = choices.get(method) or choose(choice.pair, rival)
        except InputError as unfit:
            passed_over.append(f"Left out: {unfit}")
    names = ("label", "probabilities", "probability_kind", "scores", "score_kind")
    results = {method: as_selection(each, ()) for method, each in choices.items()}
    record = {method: {name: getattr(r, name) for name in names} for method, r in results.items()}
    return record, findings.comparison_section(choices, passed_over)


def _report(options: Namespace, choice: Choice, warned: list[str], extra: list[Section]) -> None:
    result = as_selection(choice, warned)
    table, verdict, *warnings = summary(choice, warned, options.all)
    about = (
        "Each variable is drawn by its rank, on a normal scale, so that only the dependence shows. "
        "A sharp tip in a corner means that extremes come together there."
    )
    drawn = picture(result.plot(), "Heatmaps of the data and of the leading models")
    sections = [
        verdict,
        # A rejection belongs beside the verdict that it qualifies.
        *(section for section in extra if section.alert),
        *warnings,
        Section("The data beside the leading models", [about, drawn]),
        replace(table, title="The models"),
        *(section for section in extra if not section.alert),
        findings.prior_section(result.probability_kind),
        findings.handover_section(choice),
    ]
    write_report(options, "Copula for {} and {}".format(*result.columns), sections)
