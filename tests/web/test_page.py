"""The page in a real browser, and the server's guards, against a server that the tests start."""

import http.client
import json
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

from copulanet.api.choices import MOST_BYTES

FLOOD = Path(__file__).parents[2] / "examples/flood.csv"
CASES = Path(__file__).parents[1] / "fixtures/cases"
NAMES = ["<img src=x onerror=window.hit=1>", '=HYPERLINK("x")']
pytestmark = pytest.mark.xdist_group("web")
expect.set_options(timeout=90_000)


@contextmanager
def running(folder):
    command = [sys.executable, "-m", "copulanet", "serve", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(folder)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with running(tmp_path_factory.mktemp("server")) as (_, address):
        yield address


@pytest.fixture
def page(browser, address):
    page = browser.new_page()
    page.set_default_timeout(90_000)
    strangers = []
    page.on(
        "request",
        lambda sent: sent.url.startswith((address, "data:")) or strangers.append(sent.url),
    )
    page.on("pageerror", lambda error: strangers.append(error))
    page.goto(address)
    yield page
    assert not strangers


def call(address, method="GET", path="", body=None, **headers):
    parts = urlsplit(address)
    with closing(http.client.HTTPConnection(parts.netloc, timeout=30)) as connection:
        connection.request(
            method, path if path.startswith("/") else parts.path + path, body, headers
        )
        response = connection.getresponse()
        return response.status, response.read().decode()


def downloaded(page, text, path):
    with page.expect_download() as download:
        page.get_by_text(text, exact=True).click()
    download.value.save_as(path)
    return path


def run(page):
    page.click("#run")
    expect(page.locator("#result, #message").filter(visible=True)).to_have_count(1)
    assert page.locator("#result").is_visible(), page.inner_text("#message")


def test_a_return_period_equals_the_command_line_s(page, cli, tmp_path, monkeypatch, capsys):
    page.set_input_files("#files", FLOOD)
    expect(page.locator("#summary")).to_contain_text("60 rows of 2 columns")
    page.get_by_label("A return period").check()
    for field, value in zip(page.locator("#event input").all(), ("700", "180"), strict=True):
        field.fill(value)
    run(page)
    record = cli("predict", FLOOD, "--margins", "auto", "--event", 700, 180, "--json").json
    expected = pd.DataFrame(record["return_periods"]["years"])
    workbook = pd.read_excel(
        downloaded(page, "the workbook", tmp_path / "x.xlsx"), "Return periods"
    )
    pd.testing.assert_frame_equal(workbook, expected, rtol=1e-9)
    expect(page.frame_locator("#report").locator("p").first).to_contain_text(
        f"once in {expected.estimate[1]:.0f} years"
    )
    assert pd.read_csv(downloaded(page, "10,000 simulated rows", tmp_path / "x.csv")).shape == (
        10_000,
        2,
    )
    assert "SHA-256" in downloaded(page, "the report", tmp_path / "x.html").read_text()

    monkeypatch.chdir(shutil.copy(FLOOD, tmp_path).rpartition("/")[0])
    shown = cli(*shlex.split(page.inner_text("#command"))[1:], "--json").json
    assert shown["return_periods"] == record["return_periods"]
    exec(page.inner_text("#python"), {})
    assert f"{expected.estimate[1]:.4f}" in capsys.readouterr().out
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_two_files_give_tail_risk_and_a_scenario(page, monkeypatch):
    page.set_input_files("#files", [CASES / "join_home.csv", CASES / "join_abroad.csv"])
    expect(page.locator("#summary")).to_contain_text("share 140 dates")
    page.select_option("[name=transform]", "log-return")
    monkeypatch.chdir(CASES)
    for question, phrase in (
        ("Tail risk", "99% value at risk is"),
        ("A scenario", "above its 95% quantile"),
    ):
        page.get_by_label(question).check()
        run(page)
        expect(page.frame_locator("#report").locator("p").first).to_contain_text(phrase)
        exec(page.inner_text("#python"), {})


def test_a_bad_file_is_explained(page):
    page.set_input_files(
        "#files", {"name": "x.csv", "mimeType": "text/csv", "buffer": b"\x00\x01\xff" * 50}
    )
    expect(page.locator("#message")).to_contain_text("not a table")
    assert page.locator("#asking").is_hidden()


def test_an_ambiguous_file_offers_the_choice(page):
    rows = "".join(f"1,{100 + 7 * at};2,{900 - at**2}\n" for at in range(20))
    page.set_input_files(
        "#files", {"name": "x.csv", "mimeType": "text/csv", "buffer": f"a;b\n{rows}".encode()}
    )
    expect(page.locator("#message")).to_contain_text("thousands or decimals")
    page.locator(".wanted").select_option(",")
    expect(page.locator("#summary")).to_contain_text("1.100")


def test_a_long_job_shows_progress_does_not_block_and_can_be_cancelled(page, address, tmp_path):
    pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 60))).add_prefix("c").to_csv(
        tmp_path / "x.csv"
    )
    page.set_input_files("#files", tmp_path / "x.csv")
    expect(page.locator("#asking")).to_be_visible()
    page.evaluate("inputsOf('columns').forEach(box => box.checked = true)")
    with page.expect_response("**/jobs") as started:
        page.click("#run")
    expect(page.locator("#progress")).to_contain_text("Trees")
    job = f"jobs/{started.value.json()['id']}"
    assert json.loads(call(address, path=job)[1])["state"] == "running"
    page.click("#cancel")
    expect(page.locator("#message")).to_have_text("Cancelled.")
    assert json.loads(call(address, path=job)[1]) == {"state": "cancelled"}


def test_names_stay_text_on_the_page_and_in_the_workbook(page, tmp_path, points):
    pd.DataFrame(points, columns=NAMES).to_csv(tmp_path / "<b>.csv", index=False)
    page.set_input_files("#files", tmp_path / "<b>.csv")
    expect(page.locator("#columns")).to_contain_text(NAMES[0])
    page.get_by_label("Tail risk").check()
    run(page)
    assert page.evaluate("window.hit") is None and page.locator("img, b").count() == 0
    expect(page.frame_locator("#report").locator("h1")).to_contain_text(NAMES[0])
    book = openpyxl.load_workbook(downloaded(page, "the workbook", tmp_path / "x.xlsx"))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert NAMES[1] in [cell.value for cell in cells] and "f" not in {
        cell.data_type for cell in cells
    }


def test_an_oversized_upload_is_refused_before_its_body(page, address, tmp_path):
    status, text = call(
        address, "PUT", "files?name=x.csv", **{"Content-Length": str(MOST_BYTES + 1)}
    )
    assert status == 413 and "limit" in text
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    page.set_input_files("#files", tmp_path / "large.csv")
    expect(page.locator("#message")).to_contain_text("larger than the limit")


def test_a_missing_token_and_a_foreign_host_or_origin_are_refused(address):
    assert call(address)[0] == call(address, Origin=f"http://{urlsplit(address).netloc}")[0] == 200
    assert call(address, path="/")[0] == call(address, "PUT", "/wrong/files?name=x", b"1")[0] == 403
    assert (
        call(address, Host="example.com")[0] == call(address, Origin="http://example.com")[0] == 403
    )


def test_a_job_reads_only_uploads(address):
    key = json.loads(call(address, "PUT", "files?name=../../x.csv", FLOOD.read_bytes())[1])["id"]
    for files, fields in (([str(FLOOD)], {}), ([key], {"model": str(FLOOD)})):
        assert (
            call(address, "POST", "jobs", json.dumps({"files": files, "fields": fields}))[0] == 400
        )
    assert call(address, path=f"jobs/{key}/x.csv")[0] == 404


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_uploads_stay_in_the_server_s_folder_and_go_with_it(tmp_path, stop):
    with running(tmp_path) as (process, address):
        assert address.startswith("http://127.0.0.1:")
        call(address, "PUT", "files?name=../../x.csv", b"a,b\n")
        assert len(list(tmp_path.glob("copulanet-*/*/x.csv"))) == 1
        process.send_signal(stop)
        process.wait(30)
    assert not list(tmp_path.glob("copulanet-*"))


def test_a_port_in_use_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert cli("serve", "--port", taken.getsockname()[1], "--no-browser").refused("--port")
