"""Reports in a real browser, with names that try to be more than text."""

import csv
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import copulanet as cn
from copulanet.copulas.registry import find_model
from copulanet.figures.series import risk_group
from copulanet.figures.style import png

NAMES = ["<img src=x onerror=alert(1)> $\\oops{$", "=1+1 [red]\x1b[2J" + "w" * 80]


@pytest.fixture
def awkward_file(tmp_path, points):
    pd.DataFrame(points, columns=NAMES).to_csv(path := tmp_path / "<b>&.csv", index=False)
    return path


@pytest.fixture
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )


@pytest.mark.parametrize(
    "command",
    [["predict", "--compare", "--replicates", 40], ["rolling", "--window", 40], ["pairs"]],
)
def test_a_report_is_whole_inert_and_fits_the_screen(cli, awkward_file, tmp_path, browser, command):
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
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 300 && !!i.alt)") == [
            True
        ]
        text = page.inner_text("body")
        assert NAMES[0] in text and "<b>&.csv" in text and f"copulanet {cn.__version__}" in text
        assert "equally likely" in text
        if command[0] == "predict":
            assert all(
                part in text for part in ("Best model", "Goodness of fit", "Tail risk", "BiCop(")
            )


def test_names_stay_text_in_the_terminal_and_in_a_spreadsheet(cli, awkward_file, tmp_path):
    text = cli("pairs", awkward_file, "--output", tmp_path / "pairs.csv").out
    assert "\x1b" not in text and "[red]\\x1b[2J" in text
    assert (
        list(csv.reader((tmp_path / "pairs.csv").read_text().splitlines()))[1][1] == "'" + NAMES[1]
    )
    assert f",'{NAMES[1]}\n" in cli("simulate", awkward_file, "-n", 1).out


def test_the_notebook_display_and_the_plot(points):
    result = cn.select(pd.DataFrame(points, columns=NAMES))
    assert "<img" not in result._repr_html_() and f"<td>{result.label}</td>" in result._repr_html_()
    figure = result.plot()
    assert figure.axes[1].get_title().startswith(result.label) and png(figure)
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
