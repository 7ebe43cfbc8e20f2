"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import textwrap
from pathlib import Path

import numpy as np
import pytest

import copulanet as cn
from copulanet.measures.intervals import with_interval

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
FILE = re.compile(r"\.(html|png|svg|csv|xlsx|safetensors)$")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(), re.DOTALL)


def programs(page, trains):
    return "\n".join(code for code in blocks(page, "python") if ("cn.train(" in code) == trains)


def commands(start, *scripts):
    """The arguments of every command that has `start` in it."""
    lines = "".join(scripts).replace("\\\n", " ").splitlines()
    found = (re.search(rf"(?:^| ){start} ?(.*)", line) for line in lines)
    return [" ".join(match[1].split(" #")[0].split()) for match in found if match]


@pytest.fixture(autouse=True)
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if programs(page, trains=False)])
@pytest.mark.slow
def test_python_examples_run(page, capsys):
    exec(programs(page, trains=False), {})
    assert "gdp" in capsys.readouterr().out


@pytest.mark.training
@pytest.mark.parametrize("page", [page for page in PAGES if programs(page, trains=True)])
def test_python_examples_that_train_run_on_fewer_samples(page, capsys):
    exec(programs(page, trains=True).replace("samples=50_000", "samples=500"), {})
    assert re.search("shock|VaR", capsys.readouterr().out)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "examples/" in str(blocks(page, "bash"))]
)
@pytest.mark.slow
def test_commands_write_their_files_and_print_what_is_shown(page, cli):
    printed = ""
    for line in commands("copulanet", *blocks(page, "bash")):
        if "examples/" in line or ".safetensors" in line:
            arguments = shlex.split(line)
            outcome = cli(*arguments)
            assert outcome.status == 0, outcome.err
            assert all(Path(name).stat().st_size for name in arguments if FILE.search(name))
            printed += outcome.out
    assert printed
    for shown in blocks(page, "text"):
        assert shown in printed or "-->" in shown, printed  # An arrow marks a diagram.


@pytest.mark.slow
def test_the_recipe_for_r_gives_the_walk_through_s_return_period(run_r):
    printed = run_r("\n".join(blocks("r.md", "r")))
    assert re.search(r"and +66.6 +27.1 +177", printed) and "BiCop(family = 13" in printed


def test_the_example_of_a_measure_gets_an_interval():
    code = re.search(r" {8}def means.*?\n\n", PAGES["architecture.md"].read_text(), re.DOTALL)[0]
    exec(textwrap.dedent(code), names := {"np": np, "JointModel": object})
    values = np.random.default_rng(0).normal([5, 9], 1, (100, 2))
    model = cn.select(values, margins="norm").fitted.joint_model(np.ones(2, dtype=int))
    estimate, lower, upper = with_interval(model, names["means"], 0.9, 0)
    np.testing.assert_allclose(estimate, values.mean(axis=0), atol=0.01)
    np.testing.assert_allclose(upper - lower, 2 * 1.645 * values.std(axis=0) / 10, rtol=0.25)


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"::: copulanet\.(\w+)\n", PAGES["api.md"].read_text())
    assert sorted(listed) == sorted(set(cn.__all__) - {"__version__"})


@pytest.mark.training
@pytest.mark.parametrize(
    "line", commands("train.py", *blocks("README.md", "bash"), *blocks("training.md", "bash"))
)
def test_training_commands_name_real_keys(line):
    """They need hours, a GPU or a cluster; tests/training runs each kind of job at a small size."""
    from hydra import compose, initialize_config_dir

    from copulanet.app.cli.train import _with_open_choices, config_folder

    overrides = [re.sub(r",.*", "", word) for word in shlex.split(line) if word != "-m"]
    overrides = _with_open_choices(overrides)
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        assert compose("config", overrides, return_hydra_config=True).job._target_


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^)]*)\)", PAGES[page].read_text()):
        path = PAGES[page].parent / target
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
