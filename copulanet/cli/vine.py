"""`copulanet vine`."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from copulanet.analysis.conditional import check_levels
from copulanet.analysis.options import Options
from copulanet.analysis.outlook import tail_signs
from copulanet.analysis.risk import LEVELS
from copulanet.analysis.series import Columns
from copulanet.analysis.vines.draws import draw_vine, portfolio_risk
from copulanet.analysis.vines.fitting import FittedVine, fit_vine
from copulanet.analysis.vines.inputs import Rows
from copulanet.analysis.vines.storage import save_vine
from copulanet.analysis.vines.structure import given_links
from copulanet.api.vine import as_vine
from copulanet.arrays import device_namespace
from copulanet.cli.conditions import find_name, parse_conditions
from copulanet.cli.delivery import records, risk_records, show, told_of, write, write_report
from copulanet.cli.loading import Loaded, bad_tail, load
from copulanet.errors import InputError
from copulanet.presentation import answers, pictures, vines
from copulanet.presentation.page import picture
from copulanet.presentation.sections import Section
from copulanet.presentation.warnings import warning_sections, word
from copulanet.tables.output import numbers_to_csv

_RISK_DRAWS, _SCENARIO_DRAWS = 100_000, 20_000


def vine(options: Namespace) -> None:
    xp, loaded = device_namespace(options.device), load(options, two=False)
    rows = Rows.of(Columns.of(loaded.data, loaded.censored, loaded.weights))
    given, scale = parse_conditions(options.given, rows.names) if options.given else ({}, "data")
    tail = bad_tail(options)
    signs = tail_signs(tail, len(rows.names))
    choices = Options(
        families=options.families,
        rotations=options.rotations,
        ties=options.ties,
        uniform=options.uniform,
    )
    forced = given_links([_edge(text, rows.names) for text in options.structure], rows.names)
    leading = [rows.names.index(name) for name in given]
    fitted = fit_vine(rows, choices, options.truncation, forced, leading, options.margins, xp)
    copula, notes = fitted.vine(), [*fitted.notes, *loaded.notes]
    record: dict[str, Any] = {}
    extra = []

    if given:
        q = check_levels(options.quantiles)
        draws, more = draw_vine(
            fitted, copula, _SCENARIO_DRAWS, options.seed, given, (scale, "data")
        )
        table = pd.DataFrame(
            np.quantile(draws, q, axis=0).T, pd.Index(rows.names, name="column"), q
        ).drop(list(given))
        said = [
            answers.condition_words(find_name(name, rows.names), *rest)
            for name, *rest in options.given
        ]
        flat = table.rename_axis(columns="q").stack().rename("value").reset_index()
        record["conditional"] = {"given": said, "quantiles": records(flat)}
        extra.append(vines.scenario_section(table, said))
        notes += more
    if options.risk or options.portfolio or options.report:
        risk, more = portfolio_risk(
            fitted, copula, options.portfolio, LEVELS, _RISK_DRAWS, options.seed, tail
        )
        flats = risk_records(total=risk.total, contributions=risk.contributions)
        record["tail_risk"] = flats | {"bad_tail": tail}
        extra.append(vines.portfolio_section(risk, fitted, signs))
        notes += more
    if options.output:
        draws, more = draw_vine(
            fitted, copula, options.draws, options.seed, given, (scale, options.scale)
        )
        write(options.output, numbers_to_csv(draws, rows.names))
        notes += more
    if options.save:
        save_vine(fitted, options.save)
        told_of(options.save)
    if options.figure:
        write(options.figure, picture(vines.trees_figure(fitted, 2), "").png)
    if options.report:
        opening = vines.vine_opening(fitted, risk, signs, loaded.source(options))
        _report(
            options, loaded, fitted, [opening, *warning_sections(word(notes, "report")), *extra]
        )
    result = as_vine(fitted, word(notes, "command line"))
    sections = [vines.vine_summary(fitted, options.all), *warning_sections(result.warnings), *extra]
    show(options, sections, result.to_dict() | record)


def _report(options: Namespace, loaded: Loaded, fitted: FittedVine, first: list[Section]) -> None:
    about = [vines.about_vine(fitted), " ".join(loaded.source(options).sentences(fitted.names))]
    sections = [
        *first,
        Section("The data", about),
        Section("The links", vines.edge_parts(fitted, options.all)),
    ]
    if options.margins:
        drawn = picture(pictures.margins_figure(fitted.margins[:20]), "A QQ plot of each margin")
        sections.append(
            Section(
                "Each variable by itself", [*answers.margins_section(fitted.margins).parts, drawn]
            )
        )
    write_report(
        options, f"How {len(fitted.names)} columns move together", [*sections, vines.vine_method()]
    )


def _edge(text: str, names: tuple[str, ...]) -> tuple[str, str, list[str]]:
    """From "a,b" or "a,c|b"."""
    ends, given = (
        [find_name(name.strip(), names) for name in part.split(",") if name.strip()]
        for part in text.partition("|")[::2]
    )
    if len(ends) != 2:
        raise InputError(
            f'"{text}" is no edge. Write two columns, as a,b, or with those given, as "a,c|b".'
        )
    return ends[0], ends[1], given
