"""An output's format follows its extension, and a report opens with what was asked."""

import os
import re
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulanet as cn
from copulanet.core.wording.numbers import p_equals
from copulanet.models.wording.pictures import smoothed_density

FLOOD = Path(__file__).parents[3] / "examples/flood.csv"
READERS = {
    "csv": pd.read_csv,
    "xlsx": pd.read_excel,
    "parquet": pd.read_parquet,
    "json": pd.read_json,
}


@pytest.mark.parametrize("kind", READERS)
def test_a_table_is_written_as_its_extension_says(cli, csv_file, tmp_path, points, kind):
    path = tmp_path / f"out.{kind}"
    assert cli("simulate", csv_file, "-n", 20, "--output", path).status == 0
    np.testing.assert_allclose(READERS[kind](path), cn.select(points).simulate(20))
    assert cli("rolling", FLOOD, "--window", 50, "--output", path).status == 0
    assert READERS[kind](path).shape[0] == 11


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")]
)
def test_a_figure_is_written_as_its_extension_says(cli, csv_file, tmp_path, kind, start):
    assert cli("pairs", csv_file, "--figure", tmp_path / f"out.{kind}").status == 0
    assert (tmp_path / f"out.{kind}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("flag", "name"), [("--output", "x.docx"), ("--output", "x.png"), ("--figure", "x.csv")]
)
def test_an_unknown_extension_is_refused(cli, csv_file, tmp_path, flag, name):
    assert cli("pairs", csv_file, flag, tmp_path / name).refused("unknown extension")
    assert not (tmp_path / name).exists()


@pytest.mark.slow
def test_a_workbook_has_a_sheet_for_each_table(cli, tmp_path):
    asked = [
        "--margins",
        "gumbel_r",
        "--return-levels",
        50,
        "--levels",
        0.975,
        "--output",
        tmp_path / "x.xlsx",
    ]
    text = cli("predict", FLOOD, *asked).out
    assert (
        "VaR 97.5%" in text and "98%" not in text.partition("Tail risk")[2].partition("from 200")[0]
    )
    sheets = pd.read_excel(tmp_path / "x.xlsx", None)
    assert {"Return levels", "Tail risk", "Models", "Margins", "About"} <= set(sheets)
    assert set(sheets["Tail risk"].level) == {0.975}


@pytest.mark.slow
def test_a_flood_report_opens_with_its_figure_and_has_no_value_at_risk(cli, tmp_path):
    asked = [
        "--return-levels",
        100,
        "--units",
        "m3/s",
        "hm3",
        "--margins",
        "gumbel_r",
        "--replicates",
        20,
    ]
    assert cli("predict", FLOOD, *asked, "--report", tmp_path / "x.html").status == 0
    page = (tmp_path / "x.html").read_text()
    first = re.search("<p>(.*?)</p>", page)[1]
    assert re.match(
        r"The 100-year level of .* is [\d.]+ m3/s \(90% interval [\d.]+ to [\d.]+\)", first
    )
    assert (
        page.index("Assumptions") < page.index("SHA-256") < page.index("Contents")
        and "VaR" not in page
    )


def test_a_model_s_heatmap_is_smoothed_as_the_data_s_is():
    axis = np.linspace(-3, 3, 13)
    found = smoothed_density(cn.Copula("gaussian", (0.9,)), axis, np.array([0.5, 0.3]))
    widened = stats.multivariate_normal(cov=[[1.25, 0.9], [0.9, 1.09]])
    np.testing.assert_allclose(
        found, widened.pdf(np.stack(np.meshgrid(axis, axis, indexing="ij"), -1)), atol=1e-3
    )


def test_plots_mark_the_event_and_censored_points(points):
    result = cn.select(points, censored=points > [0.9, 1])
    lines = {line.get_label(): line for line in result.isolines([5]).plot((0.8, 0.7)).axes[0].lines}
    assert lines["your event"].get_xydata().tolist() == [[0.8, 0.7]]
    assert len(lines["censored"].get_xydata()) == (points[:, 0] > 0.9).sum()


def test_the_band_of_rolling_tau_covers():
    windows = cn.rolling(cn.Copula.from_tau("gaussian", 0.4).sample(50 * 400), window=50, step=50)
    assert ((windows.tau_lower < 0.4) & (windows.tau_upper > 0.4)).mean() == pytest.approx(
        0.9, abs=0.05
    )


@pytest.mark.slow
def test_a_slow_command_shows_progress_on_a_terminal_only():
    script = "from copulanet.app.cli import main, commands; commands._DELAY = 0.01; main.main()"
    command = [sys.executable, "-c", script, "predict", FLOOD, "--risk", "--margins", "auto"]
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    os.set_blocking(screen, False)
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    assert re.search(rb"\(\d\d:\d\d\)", os.read(screen, 10_000))
    assert not subprocess.run(command, capture_output=True, check=True).stderr


def test_a_p_value_in_a_sentence_has_no_exponent_and_is_never_zero():
    written = [p_equals(p) for p in (0.0, 1e-5, 0.0042, 0.5)]
    assert written == ["p < 0.001", "p < 0.001", "p = 0.004", "p = 0.500"]
