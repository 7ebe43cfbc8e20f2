import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import copulanet as cn
from copulanet.core.errors import require
from copulanet.core.files import write_atomically

EXAMPLE = Path(__file__).parents[3] / "examples/us-macro.csv"
AS_THEY_ARE = ["--filters", "none", "--no-dynamic"]
GROWTH = [EXAMPLE, "--columns", "gdp", "consumption", "--transform", "log-loss"]
LOSSES = -np.log(pd.read_csv(EXAMPLE, index_col=0)).diff().iloc[1:]


def test_json_is_what_python_gives(cli, csv_file, points):
    assert (
        cli("predict", csv_file, "--json").json
        == cn.select(pd.DataFrame(points, columns=["a", "b"])).to_dict()
    )


def test_levels_are_refused_and_transformed(cli):
    assert cli("predict", *GROWTH[:4]).refused("levels", "--transform log-return")
    expected = cn.select(LOSSES.gdp, LOSSES.consumption).probabilities
    assert cli("predict", *GROWTH, *AS_THEY_ARE, "--json").json["probabilities"] == pytest.approx(
        expected
    )


def test_standard_input(cli, csv_file, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(csv_file.read_bytes())))
    assert cli("predict", "-").out == cli("predict", csv_file).out


@pytest.mark.slow
def test_every_extra_reaches_the_json_and_the_terminal(cli, csv_file):
    flags = ["--gof", "--intervals", "--risk", "--compare", "--replicates", 50]
    answer, text = (
        cli("predict", csv_file, *flags, "--json").json,
        cli("predict", csv_file, *flags).out,
    )
    assert list(answer["comparison"]) == [
        "posterior",
        "cnn",
        "aic",
        "bic",
        "xv1",
        "xvcic",
        "xvnv",
        "kfold",
        "cvm",
    ]
    assert answer["comparison"]["xv1"]["probabilities"] is None
    assert f"p = {answer['goodness_of_fit']['p_value']:.3g}" in text
    assert f"{answer['intervals'][0]['upper']:.3f}" in text
    assert f"{answer['tail_risk']['exceedance'][0]['value']:.3%}" in text


def test_a_rejected_model_is_said_to_be(cli, csv_file):
    text = cli("predict", csv_file, "--families", "joe-180", "--gof", "--replicates", 100).out
    assert "The data reject joe-180" in text


def test_scores_are_not_shown_as_probabilities(cli, csv_file):
    text = cli("predict", csv_file, "--method", "cvm").out
    assert "%" not in text and "not probabilities" in text


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["--columns", "a", "c"], '"a" (1), "b" (2)'),
        (["--method", "guess"], "xvcic"),
        (["--colour"], "Unrecognized"),
        (["--resample", "week", "--aggregate", "sum"], "needs a column of dates"),
        (["--resample", "week"], "--transform"),
        (["--intervals", "--level", "90", "--replicates", "20"], "between 0 and 1"),
        (["--sheet", "one"], "not a workbook"),
    ],
)
def test_bad_input_is_a_sentence_and_status_2(cli, csv_file, arguments, phrase):
    outcome = cli("predict", csv_file, "--json", *arguments)
    assert outcome.refused(phrase) and outcome.out == ""


def test_no_output_replaces_the_input_under_any_name(cli, csv_file, tmp_path):
    before = csv_file.read_bytes()
    (tmp_path / "soft").symlink_to(csv_file)
    (tmp_path / "hard").hardlink_to(csv_file)
    for name in ("data.csv", "soft", "hard"):
        assert cli("simulate", csv_file, "--output", tmp_path / name).refused("would overwrite")
    assert csv_file.read_bytes() == before


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(cn.InputError, match="No space"):
        write_atomically(path, "new")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_rolling_writes_every_probability_by_date(cli, tmp_path):
    files = ["--output", tmp_path / "w.csv", "--figure", tmp_path / "w.png"]
    answer = cli("rolling", *GROWTH, "--filters", "none", "--step", 7, "--json", *files).json
    table = pd.read_csv(tmp_path / "w.csv", index_col="date")
    last = cn.select(LOSSES.gdp[-104:], LOSSES.consumption[-104:]).probabilities
    assert table.loc["2009-07-01", list(last)].to_dict() == pytest.approx(last)
    assert [row["date"] for row in answer["rows"]] == list(table.index)
    assert (tmp_path / "w.png").read_bytes().startswith(b"\x89PNG")


def test_pairs_covers_every_numeric_column(cli):
    rows = cli("pairs", EXAMPLE, "--transform", "log-loss", "--filters", "none", "--json").json[
        "rows"
    ]
    assert len(rows) == 10 and rows[3]["label"] == cn.select(LOSSES.gdp, LOSSES.unemployment).label


def test_simulate_prints_only_csv(cli, csv_file, points):
    table = pd.read_csv(io.StringIO(cli("simulate", csv_file, "-n", 30, "--seed", 4).out))
    np.testing.assert_allclose(table[["a", "b"]], cn.select(points).simulate(30, 4))


def test_estimate(cli, csv_file, points):
    answer = cli("estimate", csv_file, "--family", "pareto", "--estimator", "ai", "--json").json
    assert answer["interval"] == list(cn.estimate(points, family="pareto", estimator="ai").interval)
    assert cli("estimate", csv_file, "--family", "joe", "--estimator", "ai").refused("Clayton")


@pytest.mark.training
def test_doctor_reports_and_checks(cli):
    outcome = cli("doctor")
    assert outcome.status == 0 and "FAILED" not in outcome.out
    assert all(word in outcome.out for word in ("torchvision", "GPU", "ImageNet", "table"))


def test_a_missing_extra_gives_the_install_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "hydra", None)
    assert cli("train").refused('pip install ".[train]"')
    with pytest.raises(cn.InputError, match=r"\[cuda\]"):
        require("no_such_module", "cuda")
