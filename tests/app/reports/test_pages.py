"""Reports in a real browser, with names that try to be more than text."""

import csv
import datetime
import hashlib
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import copulanet as cn
from copulanet.app.reports.series import risk_group
from copulanet.copulas.registry import find_model
from copulanet.core.figures import rendered

NAMES = ["<img src=x onerror=alert(1)> $\\oops{$", "=1+1 [red]\x1b[2J" + "w" * 80]


@pytest.fixture
def awkward_file(tmp_path, points):
    pd.DataFrame(points, columns=NAMES).to_csv(path := tmp_path / "<b>&.csv", index=False)
    return path


ASKED = ["--event", 0.9, 0.9, "--periods", 20, "--given", "1", "above", "90%", "--margins", "gpd"]
ASKED += ["--covar", "--compare", "--explain", "--replicates", 40, "--families", "gumbel", "frank"]
PARTS = {
    "predict": [
        "Best model",
        "Goodness of fit",
        "Return periods",
        "Design events",
        "CoVaR",
        "BiCop(",
    ],
    "rolling": ["In the latest 40 rows", "equally likely"],
    "pairs": ["The closest pair", "equally likely"],
    "vine": ["are the closest", "The links"],
}
FITS = (
    "[...document.querySelectorAll('td, "
    "img')].every(e => e.getBoundingClientRect().right <= innerWidth)"
)


@pytest.mark.parametrize(
    ("command", "pictures"),
    [(["predict", *ASKED], 5), (["rolling", "--window", 40], 1), (["pairs"], 1), (["vine"], 1)],
)
@pytest.mark.slow
def test_a_report_is_whole_inert_and_fits_the_screen(
    cli, awkward_file, tmp_path, browser, command, pictures
):
    report = tmp_path / "report.html"
    assert cli(command[0], awkward_file, *command[1:], "--report", report).status == 0
    for width in (1280, 375):
        page, requests = (
            browser.new_page(viewport={"width": width, "height": 800}, offline=True),
            [],
        )
        page.on("request", lambda request, seen=requests: seen.append(request.url))
        page.goto(report.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") <= width and page.evaluate(
            FITS
        )
        assert (
            page.evaluate("[...document.images].map(i => i.naturalWidth > 300 && !!i.alt)")
            == [True] * pictures
        )
        text, opening = page.inner_text("body"), page.locator("section").first
        assert NAMES[0] in text and "<b>&.csv" in text and f"copulanet {cn.__version__}" in text
        assert all(part in text for part in PARTS[command[0]])
        assert 2 <= opening.locator("p").count() <= 5
        assert hashlib.sha256(awkward_file.read_bytes()).hexdigest() in text
        assert str(datetime.date.today()) in text and "value at risk is" not in text
        for link in page.locator("nav a").all():
            assert page.inner_text(f"{link.get_attribute('href')} h2") == link.inner_text()
        assert "--" not in text.partition("To reproduce")[0]


@pytest.mark.slow
def test_a_report_on_returns_faces_the_falls_and_gives_dates_counts_and_a_baseline(cli, tmp_path):
    example, report = Path(__file__).parents[3] / "examples/us-macro.csv", tmp_path / "report.html"
    flags = ["--columns", "gdp", "consumption", "--replicates", 20, "--families", "t", "--json"]
    flags += ["--filters", "none", "--no-dynamic"]
    gains = cli("predict", example, *flags, "--transform", "log-return", "--report", report).json
    losses = cli("predict", example, *flags, "--transform", "log-loss", "--risk").json
    page = report.read_text()
    assert "large falls of both" in page and "January 1959 to July 2009" in page
    assert (
        "4 of 202" in page and "expected if unrelated" in page and 'fall in "gdp"' in unescape(page)
    )
    observed = [
        [r["value"] for r in a["tail_risk"]["total"] if r["model"] == "observed"]
        for a in (gains, losses)
    ]
    assert observed[0] == pytest.approx(observed[1]) and f"{observed[1][0]:.5f}" in page
    assert "the lower tail is used" in page.partition("To reproduce")[0]


def test_names_stay_text_in_the_terminal_and_in_a_spreadsheet(cli, awkward_file, tmp_path):
    text = cli("pairs", awkward_file, "--output", tmp_path / "pairs.csv").out
    assert "\x1b" not in text and "[red]\\x1b[2J" in text
    assert (
        list(csv.reader((tmp_path / "pairs.csv").read_text().splitlines()))[1][1] == "'" + NAMES[1]
    )
    assert f",'{NAMES[1]}\n" in cli("simulate", awkward_file, "-n", 1).out


def test_the_notebook_display_and_the_plot(points):
    result = cn.select(pd.DataFrame(points, columns=NAMES))
    assert "<img" not in result._repr_html_() and f">{result.label}</td>" in result._repr_html_()
    figure = result.plot()
    assert figure.axes[1].get_title().startswith(result.label) and rendered(figure)
    upright = np.asarray(figure.axes[1].images[0].get_array())
    assert (
        upright[85, 85] > upright[14, 14] > upright[14, 85]
    )  # Gumbel's upper corner is the dense one


def test_risk_groups_are_the_paper_s():
    groups = [
        ["gumbel", "joe", "pareto"],
        ["t"],
        ["gaussian", "frank"],
        ["gumbel-180", "joe-180", "clayton"],
    ]
    found = [{risk_group(find_model(label)) for label in group} for group in groups]
    assert [len(names) for names in found] == [1] * 4 and len(set.union(*found)) == 4
