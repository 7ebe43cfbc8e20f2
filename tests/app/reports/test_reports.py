"""What a report and a workbook must have, for someone to sign them."""

import html
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import copulanet as cn
from copulanet.app.options import with_flags
from copulanet.core.notes import note
from copulanet.core.wording.warnings import reworded, word
from copulanet.measures.risk.wording import loss_figure

EXAMPLES = Path(__file__).parents[3] / "examples"
CAPITAL = ["fit", EXAMPLES / "loss-ratios.csv", "--margins", "auto", "--levels", 0.995]


@pytest.mark.slow
def test_a_capital_report_opens_with_its_figure_and_moves_long_tables_to_the_end(cli, tmp_path):
    report = tmp_path / "x.html"
    assert cli(*CAPITAL, "--report", report, "--author", "A <b> C").status == 0
    page = report.read_text()
    first, rest = page.split("<nav>")
    assert "<h1>99.5% value at risk of motor, property, liability, marine, wc and cat</h1>" in first
    assert "A &lt;b&gt; C" in first
    assert "The 99.5% value at risk is" in first and first.count("<img") == 1
    assert first.count("A similar warning applies") >= 1 and first.count("disagree at") <= 1
    for phrase in (
        "The mean loss",
        "diversification benefit",
        "stand-alone figure",
        "Kendall's tau",
    ):
        assert phrase in html.unescape(rest)
    body = rest.split("<h2>Appendix 1")[0]
    assert max(table.count("<tr>") for table in body.split("</table>")) <= 15
    assert not re.search("genextreme|lognorm\\b|weibull_min", re.sub("<img.*?>", "", page))


@pytest.mark.parametrize(("upper", "is_whole"), [(2.0, True), (50.0, False), (np.inf, False)])
def test_the_loss_chart_shows_the_whole_interval_or_says_that_it_is_cut_off(upper, is_whole):
    (panel,) = loss_figure(np.linspace(0, 1, 1000), {"VaR": 0.99}, (0.9, upper), "loss").axes
    assert (panel.get_xlim()[1] > upper) == is_whole
    assert ("cut off" in panel.get_legend_handles_labels()[1][0]) != is_whole


@pytest.mark.slow
def test_a_flood_report_draws_the_periods_that_were_asked_for_once(cli, tmp_path, monkeypatch):
    drawn = []
    plot = cn.Isolines.plot

    def record(self, event):
        drawn.append((self.design.index.tolist(), event))
        return plot(self, event)

    monkeypatch.setattr(cn.Isolines, "plot", record)
    flags = ["--margins", "gumbel_r", "--event", 600, 120, "--periods", 50]
    assert cli("fit", EXAMPLES / "flood.csv", *flags, "--report", tmp_path / "x.html").status == 0
    assert drawn == [([50], [600, 120])]


@pytest.mark.slow
def test_a_loss_that_reinsurance_makes_constant_has_a_report(cli, csv_file, tmp_path):
    flags = ["--portfolio", 3, 7, "--total-layer", 0.001, "none", "--levels", 0.99]
    found = cli("fit", csv_file, *flags, "--json", "--report", tmp_path / "x.html").json
    figures = pd.DataFrame(found["tail_risk"]["intervals"]).set_index("figure")
    assert figures.estimate["VaR"] == pytest.approx(0.001)
    assert "<img" in (tmp_path / "x.html").read_text()


def test_a_workbook_starts_with_its_summary_and_has_units_and_formats(cli, tmp_path):
    asked = [
        "--event",
        700,
        180,
        "--return-levels",
        100,
        "--units",
        "m3/s",
        "hm3",
        "--title",
        "Dam",
    ]
    path = tmp_path / "x.xlsx"
    assert (
        cli("predict", EXAMPLES / "flood.csv", "--margins", "gev", *asked, "--output", path).status
        == 0
    )
    book = openpyxl.load_workbook(path)
    (_, title), (_, figure) = list(book.worksheets[0].values)[1:3]
    assert title == "Dam" and "once in" in figure
    periods = book["Return periods"]
    assert periods["B1"].value == "estimate (years)" and periods["B2"].number_format == "#,##0.00"
    assert [row[-1] for row in book["Return levels"].values] == ["unit", "m3/s", "hm3"]
    cells = [cell for sheet in book for row in sheet.values for cell in row]
    assert not [cell for cell in cells if str(cell).startswith(("[", "{"))]
    assert cli("predict", EXAMPLES / "flood.csv", "--title", "Dam").refused("--report")


def test_warnings_of_one_kind_become_one_and_keep_their_dates():
    notes = [
        note("price split", column=name, when=f"2020-01-0{at}", factor=2)
        for at, name in enumerate("abcd", 1)
    ]
    (merged,) = word(notes)
    assert '"d" (at 2020-01-04)' in merged and merged.count("share split") == 1
    assert len(word(notes[:2])) == 2 and len(reworded(word(notes[:2]), with_flags, False, 2)) == 1
    assert len(reworded([merged], with_flags, False, 5)) == 4


@pytest.mark.slow
def test_an_event_in_three_columns_does_not_repeat_the_chart_of_return_levels(cli, tmp_path):
    columns = ["--columns", "gdp", "income", "investment", "--transform", "log-loss"]
    flags = [*columns, "--event", 0.01, 0.01, 0.05, "--return-levels", 10]
    report = tmp_path / "x.html"
    assert cli("fit", EXAMPLES / "us-macro.csv", *flags, "--report", report).status == 0
    descriptions = re.findall(r'<img[^>]* alt="([^"]*)"', html.unescape(report.read_text()))
    assert [each for each in descriptions if "over the observations" in each] == [
        "Each column's return levels with their band, over the observations"
    ]
