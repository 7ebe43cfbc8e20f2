"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(), re.DOTALL)


def commands(start):
    """The arguments of every command in the manual that has `start` in it."""
    scripts = "".join(block for page in PAGES for block in blocks(page, "bash"))
    lines = scripts.replace("\\\n", " ").splitlines()
    found = (re.search(rf"(?:^| ){start} ?(.*)", line) for line in lines)
    return [" ".join(match[1].split(" #")[0].split()) for match in found if match]


@pytest.fixture(autouse=True)
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert "gdp" in capsys.readouterr().out


@pytest.mark.parametrize("line", [line for line in commands("copulanet") if "examples/" in line])
def test_commands_run_and_write_their_files(line, cli):
    arguments = shlex.split(line)
    outcome = cli(*arguments)
    assert outcome.status == 0, outcome.err
    for name in arguments[2:]:
        if name.endswith((".html", ".png", ".csv", ".safetensors")):
            assert Path(name).stat().st_size
    if "--event" in line:
        (shown,) = blocks("walkthrough.md", "text")
        assert shown in outcome.out


@pytest.mark.training
@pytest.mark.parametrize("line", commands("train.py"))
def test_training_commands_name_real_keys(line):
    """They need hours, a GPU or a cluster; tests/training runs each kind of job at a small size."""
    from hydra import compose, initialize_config_dir

    from copulanet.cli.train import config_folder

    overrides = [re.sub(r",.*", "", word) for word in shlex.split(line) if word != "-m"]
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
