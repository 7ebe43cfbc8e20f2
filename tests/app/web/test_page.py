"""The page in a real browser, and the server's guards, against a server that the tests start."""

import http.client
import json
import os
import re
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

import copulanet as cn
from copulanet.data.reading.cells.grid import MOST_BYTES

FLOOD = Path(__file__).parents[3] / "examples/flood.csv"
CASES = Path(__file__).parents[2] / "fixtures/cases"
NAMES = ["<img src=x onerror=window.hit=1>", '=HYPERLINK("x")']
PREMIUMS = ["500", "400", "300", "100", "250", "1"]
pytestmark = [pytest.mark.xdist_group("web"), pytest.mark.slow]
expect.set_options(timeout=90_000)


@contextmanager
def running(folder):
    command = [sys.executable, "-m", "copulanet", "serve", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(folder)}
    with (
        (folder / "errors.txt").open("w") as errors,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment
        ) as process,
    ):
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


def wait_until(page, condition):
    for _ in range(600):
        if condition():
            return
        page.wait_for_timeout(100)
    pytest.fail("It did not happen within a minute.")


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
    np.testing.assert_allclose(workbook.iloc[:, 1:], expected.iloc[:, 1:], rtol=1e-9)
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
    assert f"{expected.estimate[1]:.6f}" in capsys.readouterr().out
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


@pytest.mark.slow
def test_a_capital_run_with_a_layer_equals_the_command_line_s(
    page, cli, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(shutil.copytree(FLOOD.parent, tmp_path / "examples"))
    page.set_input_files("#files", "loss-ratios.csv")
    page.get_by_label("Tail risk").check()
    for field, value in zip(page.locator("#portfolio input").all(), PREMIUMS, strict=True):
        field.fill(value)
    page.fill("[name=levels]", "0.995")
    page.click("#add-layer")
    page.select_option(".layer select", "cat")
    for field, value in zip(page.locator(".layer input").all(), ("100", "400", "90"), strict=True):
        field.fill(value)
    page.click("#own-margins summary")
    page.locator("#margins select").first.select_option("lognorm")
    page.get_by_label("Or a file for cat").set_input_files("cat-simulations.csv")
    run(page)
    margins = ["--margins", "lognorm", *["auto"] * 5, "--margins-from", "cat-simulations.csv"]
    loss = ["--portfolio", *PREMIUMS, "--layer", "cat", 100, 400, "90%", "--levels", 0.995]
    expected = cli("fit", "loss-ratios.csv", *margins, *loss, "--json").json["tail_risk"]
    figures = pd.DataFrame(expected["intervals"])[["estimate", "lower", "upper"]]
    sheet = pd.read_excel(downloaded(page, "the workbook", tmp_path / "x.xlsx"), "Tail risk")
    np.testing.assert_allclose(sheet[list(figures)], figures)
    assert (
        cli(*shlex.split(page.inner_text("#command"))[1:], "--json").json["tail_risk"] == expected
    )
    exec(page.inner_text("#python"), {})
    assert f"{figures.estimate[0]:,.0f}" in capsys.readouterr().out


@pytest.mark.slow
def test_change_over_time_a_prior_and_a_trained_model_reach_the_report(page, monkeypatch):
    monkeypatch.chdir(FLOOD.parent)
    page.set_input_files("#files", FLOOD)
    expect(page.locator("#asking")).to_be_visible()
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    page.select_option("[name=dynamic]", "yes")
    for name, text in {
        "covariates": "time",
        "at": "time = 2030",
        "prior": "gumbel=3, t=1",
        "title": "Dam",
    }.items():
        page.fill(f"[name={name}]", text)
    run(page)
    report = page.frame_locator("#report").locator("main")
    for phrase in ("Dam", "the dependence has changed", "apply at time = 2030"):
        expect(report).to_contain_text(phrase)
    exec(page.inner_text("#python"), names := {})
    assert {label.split("-")[0] for label in names["result"].probabilities} == {"gumbel", "t"}
    page.select_option("[name=dynamic]", "")
    page.fill("[name=prior]", "")
    page.set_input_files("#model", Path(cn.__file__).parent / "networks/cnn/cnn.safetensors")
    run(page)
    assert "--model cnn.safetensors" in page.inner_text("#command")


def test_every_column_starts_ticked_and_keeps_its_weight(page):
    page.set_input_files("#files", FLOOD.with_name("loss-ratios.csv"))
    expect(page.locator("#columns input:checked")).to_have_count(6)
    page.get_by_label("Tail risk").check()
    weights = page.locator("#portfolio input")
    weights.nth(0).fill("500")
    weights.nth(1).fill("400")
    page.locator("#columns input").nth(1).uncheck()
    page.locator("#columns input").nth(1).check()
    assert [field.input_value() for field in weights.all()[:3]] == ["500", "400", "1"]


def test_the_report_has_its_whole_height_and_is_marked_when_out_of_date(page, tmp_path):
    page.set_input_files("#files", FLOOD)
    page.get_by_label("A return period").check()
    for field in page.locator("#event input").all():
        field.fill("150")
    page.fill("[name=return_levels]", "50, 1,000")
    page.select_option("[name=margins]", "genextreme")
    run(page)
    expect(page.frame_locator("#report").locator("main")).to_contain_text("1000-year level")
    frame = page.locator("#report")
    expect(frame).to_have_attribute("style", re.compile("height"))
    assert frame.evaluate("f => f.contentDocument.documentElement.scrollHeight <= f.clientHeight")
    assert page.locator("#stale").is_hidden()
    page.fill("[name=return_levels]", "2,500")
    assert page.locator("#stale").is_visible() and page.locator("#downloads").is_hidden()
    page.click("#run")
    expect(page.locator("#message")).to_contain_text("could be one number or several")


@pytest.mark.parametrize(
    "stem", ["a\u00a0b\u3000c", "洪" * 70, "洪" * 120], ids=["spaces", "70", "120"]
)
def test_a_file_may_have_any_ordinary_name(page, stem):
    page.set_input_files(
        "#files", {"name": f"{stem}.csv", "mimeType": "text/csv", "buffer": FLOOD.read_bytes()}
    )
    expect(page.locator("#summary")).to_contain_text("60 rows")


def test_a_cancelled_upload_leaves_no_traceback_and_no_file(browser, tmp_path):
    with running(tmp_path) as (_, address):
        page = browser.new_page()
        page.goto(address)
        network = page.context.new_cdp_session(page)
        slow = {
            "offline": False,
            "latency": 0,
            "downloadThroughput": -1,
            "uploadThroughput": 50_000,
        }
        network.send("Network.enable")
        network.send("Network.emulateNetworkConditions", slow)
        (tmp_path / "large.csv").write_bytes(FLOOD.read_bytes() * 20_000)
        page.set_input_files("#files", tmp_path / "large.csv")
        wait_until(page, lambda: list(tmp_path.glob("copulanet-*/*/large.csv")))
        page.click("#cancel")
        expect(page.locator("#message")).to_have_text("Cancelled.")
        wait_until(page, lambda: not list(tmp_path.glob("copulanet-*/*/large.csv")))
        assert call(address)[0] == 200
    assert "Traceback" not in (tmp_path / "errors.txt").read_text()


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
    pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 30))).add_prefix("c").to_csv(
        tmp_path / "x.csv"
    )
    page.set_input_files("#files", tmp_path / "x.csv")
    expect(page.locator("#asking")).to_be_visible()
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
    for changed in (
        {"files": [str(FLOOD)]},
        {"fields": {"model": str(FLOOD)}},
        {"model": str(FLOOD)},
        {"margin_files": {"peak": str(FLOOD)}},
    ):
        asked = {"files": [key], "fields": {}} | changed
        assert call(address, "POST", "jobs", json.dumps(asked))[0] == 400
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
