"""What users stored with a release opens with the same answers. Never remake a fixture."""

import json
from pathlib import Path

import numpy as np
import pytest

import copulanet as cn
from copulanet.measures.risk import losses
from tests import stored

FIXTURES = Path(__file__).parent / "fixtures"
RELEASE = FIXTURES / "998f183"
COMMANDS = json.loads((RELEASE / "commands.json").read_text())


def assert_has_keys(promised, present):
    if isinstance(promised, dict):
        for key, value in promised.items():
            assert_has_keys(value, present[key])
    elif isinstance(promised, list) and promised and isinstance(promised[0], dict):
        assert set(promised[0]) <= set(present[0])


def values_of(rows, key):
    return [row[key] for row in rows]


@pytest.fixture(autouse=True)
def with_log_returns_summed(monkeypatch):
    """Earlier releases summed them. That is corrected, and is the one change allowed for here."""
    monkeypatch.setattr(losses, "Holdings", lambda *parts: losses.Portfolio(*parts[:2]))


@pytest.mark.parametrize("line", [line for line in COMMANDS if "--portfolio -1 -1" not in line])
def test_commands_keep_their_estimates_under_the_assumptions_that_they_made(line, cli, monkeypatch):
    """Intervals have been corrected, and are not compared."""
    monkeypatch.chdir(FIXTURES.parents[1])
    before = COMMANDS[line]
    command, file, *flags = line.replace("--given gdp above 95%", "").split()
    stated = [] if command == "estimate" else ["--filters", "none", "--families", "usual"]
    if command in ("predict", "vine"):
        stated += ["--margins", "empirical", "--no-dynamic", "--covariates", "none"]
    now = cli(command, file, *stated, *flags, "--json").json
    for key in ("label", "n", "columns", "plausible"):
        assert now.get(key) == before.get(key)
    assert now.get("parameters", []) == pytest.approx(before.get("parameters", []), rel=2e-3)
    assert now.get("probabilities", {}) == pytest.approx(before.get("probabilities", {}), abs=3e-3)
    compared = [
        ("tail_risk", "total", "value", 0.06),
        ("covar", "rows", "estimate", 0.01),
        ("isolines", "design", "x", 0.01),
        ("return_periods", "years", "estimate", 0.04),
    ]
    for answer, table, key, tolerance in compared:
        if answer in before:
            expected = values_of(before[answer][table], key)
            assert values_of(now[answer][table], key) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("kind", ["posterior", "cnn"])
def test_a_model_file_of_format_2_gives_the_answer_that_it_gave(kind, points):
    expected = json.loads((RELEASE / "models.json").read_text())[kind]
    result = cn.select(points, model=RELEASE / f"{kind}.safetensors")
    assert result.probabilities == pytest.approx(expected, abs=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_vine_of_format_1_answers_as_it_did_and_can_be_saved_again(tmp_path):
    expected = json.loads((RELEASE / "vine.json").read_text())
    cn.Vine.load(RELEASE / "vine.safetensors").save(tmp_path / "again")
    for vine in map(cn.Vine.load, (RELEASE / "vine.safetensors", tmp_path / "again")):
        np.testing.assert_allclose(vine.log_pdf(expected["points"]), expected["log_pdf"], atol=1e-8)
        np.testing.assert_allclose(vine.sample(6, 1, scale="data"), expected["data"], rtol=1e-6)
        given = vine.sample(6, 1, scale="data", given={"gdp": 0.0, "income": 0.001})
        np.testing.assert_allclose(given, expected["given"], rtol=1e-6)
        risk = vine.tail_risk(draws=5000)
        np.testing.assert_allclose(risk.total, expected["risk"], rtol=1e-6)
        assert (risk.intervals.lower < risk.intervals.upper).all()
        assert_has_keys(expected["record"], vine.to_dict())
        for ours, theirs in zip(
            vine.to_dict()["margins"], expected["record"]["margins"], strict=True
        ):
            assert (ours["kind"], ours["parameters"]) == (theirs["kind"], theirs["parameters"])


@pytest.mark.parametrize("kind", ["posterior", pytest.param("image", marks=pytest.mark.training)])
def test_a_model_file_of_format_1_gives_the_answer_that_it_gave(kind, points):
    expected = json.loads((FIXTURES / "format-1/answers.json").read_text())[kind]
    result = cn.select(points, model=FIXTURES / f"format-1/{kind}.safetensors")
    # The image model allows for a machine that encodes in bfloat16.
    assert result.probabilities == pytest.approx(expected, abs=0.03 if kind == "image" else 1e-4)


def test_a_model_file_of_format_1_keeps_mid_ranks(points):
    expected = json.loads((FIXTURES / "format-1/tied-answers.json").read_text())
    tied = np.maximum(np.floor(12 * points), 4)
    from_file = cn.select(tied, model=FIXTURES / "format-1/posterior.safetensors")
    assert from_file.probabilities == pytest.approx(expected["file"], abs=1e-6)
    assert "mid-ranks" in " ".join(from_file.warnings)
    assert cn.select(tied, ties="midrank").probabilities == pytest.approx(
        expected["shipped"], abs=1e-6
    )


def test_a_stored_vine_gives_the_density_that_it_gave():
    expected = json.loads((FIXTURES / "format-2/vine.json").read_text())
    vine = cn.Vine.load(FIXTURES / "format-2/vine.safetensors")
    assert vine.log_pdf(expected["points"]) == pytest.approx(expected["log_pdf"], abs=1e-8)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("load", [cn.Vine.load, cn.Joint.load])
def test_a_vine_of_format_2_answers_as_it_did(load):
    expected = json.loads((FIXTURES / "460c9a6/vine.json").read_text())
    vine = load(FIXTURES / "460c9a6/vine.safetensors")
    np.testing.assert_allclose(vine.log_pdf(expected["points"]), expected["log_pdf"], atol=1e-8)
    np.testing.assert_allclose(vine.sample(6, 1, scale="data"), expected["data"], rtol=1e-6)


LATEST = FIXTURES / "546cfad"
ANSWERS = json.loads((LATEST / "answers.json").read_text())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ANSWERS["joints"])
def test_a_joint_model_of_format_1_answers_as_it_did(name):
    supplied = [stored.LINKED] if name == "learned" else []
    found = stored.answers_of_joint(cn.Joint.load(LATEST / f"{name}.safetensors", *supplied))
    for key, expected in ANSWERS["joints"][name].items():
        np.testing.assert_allclose(found[key], expected, rtol=1e-5, err_msg=key)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("pair-network", 2),
        ("three-network", 3),
        pytest.param("finetuned", 2, marks=pytest.mark.training),
    ],
)
def test_a_stored_network_answers_as_it_did(name, columns):
    found = stored.answers_of_network(LATEST / f"{name}.safetensors", columns)
    for key, expected in ANSWERS["networks"][name].items():
        np.testing.assert_allclose(found[key], expected, atol=1e-4, err_msg=key)


def test_a_stored_network_of_a_user_s_task_predicts_as_it_did():
    network = cn.load_selector(LATEST / "task.safetensors")
    np.testing.assert_allclose(network.predict(stored.table(2)), ANSWERS["task"], atol=1e-4)
