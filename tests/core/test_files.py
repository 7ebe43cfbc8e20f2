"""Outputs are checked before the work, keep their mode, and are never left in part."""

import os
import signal
from pathlib import Path

import pytest

from copulanet.core.files import write_atomically
from copulanet.core.processes import exit_on_sigterm


def test_a_private_file_stays_private(tmp_path):
    (path := tmp_path / "x").touch(0o600)
    write_atomically(path, "new")
    assert (path.stat().st_mode & 0o777, path.read_text()) == (0o600, "new")


def test_sigterm_leaves_no_partial_file(tmp_path):
    def pieces():
        yield b"some"
        os.kill(os.getpid(), signal.SIGTERM)
        yield b"more"

    with pytest.raises(SystemExit), exit_on_sigterm():
        write_atomically(tmp_path / "x", pieces())
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_being_read_on_windows_is_replaced_a_moment_later(tmp_path, monkeypatch):
    refusals = [PermissionError(13, "in use")] * 3
    rename = Path.replace

    def in_use(source, target):
        if refusals:
            raise refusals.pop()
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", in_use)
    write_atomically(tmp_path / "status.json", "{}")
    assert (tmp_path / "status.json").read_text() == "{}"


def test_an_output_that_cannot_be_written_is_refused_before_the_file_is_read(
    cli, tmp_path, csv_file
):
    assert cli("simulate", "absent.csv", "--output", f"{tmp_path}/new/").refused("is a folder")
    assert cli("simulate", "absent.csv", "--output", csv_file / "x.csv").refused("Cannot write")


def test_a_workbook_that_cannot_be_made_gets_a_sentence(cli, tmp_path, csv_file, monkeypatch):
    def full(*arguments, **keywords):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("tempfile.mkstemp", full)
    assert cli("simulate", csv_file, "--output", tmp_path / "x.xlsx").refused("No space left")
