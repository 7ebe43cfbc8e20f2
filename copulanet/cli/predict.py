"""`copulanet predict`."""

from argparse import Namespace
from collections.abc import Sequence

from copulanet.analysis.choice import choose
from copulanet.analysis.findings import find
from copulanet.analysis.outlook import tail_signs
from copulanet.analysis.risk import TailRisk
from copulanet.analysis.rivals import wider_check
from copulanet.api.selection import as_selection
from copulanet.cli.delivery import show, write_report
from copulanet.cli.loading import bad_tail, load, selector_options
from copulanet.cli.questions import Answer, Questions
from copulanet.inference.bootstrap import replicate_batches
from copulanet.inference.uncertainty import check_level
from copulanet.notes import Note
from copulanet.presentation import answers, findings, report
from copulanet.presentation.sections import Section
from copulanet.presentation.selection import summary
from copulanet.presentation.warnings import warning_sections, word

_REPORT_TEST_ROWS = 5000


def predict(options: Namespace) -> None:
    check_level(options.level)
    loaded = load(options)
    if options.gof or options.intervals:
        replicate_batches(len(loaded.data.dropna()), options.replicates)
    choice = choose(loaded.pair(), selector_options(options), options.margins)
    questions = Questions(options, loaded, choice, bad_tail(options))
    tested = options.gof or (options.report and choice.pair.n <= _REPORT_TEST_ROWS)
    fit = [questions.fit()] if tested else []
    consequences, evidence = list(questions.consequences()), list(questions.evidence())
    wants_risk = options.risk or options.portfolio or options.report
    # Even in log-returns, --risk keeps to the upper tail unless it is told.
    risk = questions.tail_risk(options.bad_tail or "upper") if wants_risk else None
    every = [*fit, *([risk[1]] if risk else []), *consequences, *evidence]

    notes = [*choice.notes, *wider_check(choice), *loaded.notes]
    notes += [note for answer in every for note in answer.notes]
    if options.report:
        _report(questions, notes, fit, consequences, evidence, risk)
    result = as_selection(choice, word(notes, "command line"))
    record = result.to_dict() | {key: value for each in every for key, value in each.record.items()}
    sections = summary(choice, result.warnings, options.all)
    show(options, [*sections, *(answer.section for answer in every)], record)


def _report(
    questions: Questions,
    notes: Sequence[Note],
    fit: Sequence[Answer],
    consequences: Sequence[Answer],
    evidence: Sequence[Answer],
    known_risk: tuple[TailRisk, Answer] | None,
) -> None:
    options, choice, tail = questions.options, questions.choice, questions.tail
    source, found = questions.loaded.source(options), find(choice, tail, options.level)
    # Weights that are all negative have turned returns into losses already.
    negated = not options.bad_tail and max(options.portfolio or [1.0]) <= 0
    loss_tail = "upper" if negated else tail
    is_known = known_risk is not None and known_risk[1].record["tail_risk"]["bad_tail"] == loss_tail
    risk, _ = known_risk if known_risk and is_known else questions.tail_risk(loss_tail)
    tests = [answer.section for answer in fit] or [findings.untested_section()]
    sections = [
        report.opening(choice, found, source),
        # A rejection belongs beside the finding that it qualifies.
        *(section for section in tests if section.alert),
        *warning_sections(word(notes, "report")),
        *(answer.section for answer in consequences),
        report.joint_section(choice, found, questions.doubt(margins=False)),
        Section(
            "Tail risk of the total",
            answers.loss_parts(risk, choice.margins, tail_signs(loss_tail)),
        ),
        report.data_section(choice, source),
        *report.evidence_sections(choice, options.all),
        Section("What the choice of model changes", answers.by_model_parts(risk)),
        *(section for section in tests if not section.alert),
        *(answer.section for answer in evidence),
        findings.prior_section(choice.plan.selector.weight_name),
        findings.handover_section(choice),
    ]
    write_report(options, "How {} and {} move together".format(*choice.pair.names), sections)
