import csv
import datetime
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from copulanet import InputError
from copulanet.data.reading.cells import grid
from copulanet.data.reading.options import ReadOptions
from copulanet.data.reading.table import Table

ROWS = [(f"{i % 7 + 0.5}", f"{(i * 5) % 11 + 0.25}") for i in range(12)]
VALUES = np.array(ROWS, dtype=float)
BODY = "".join(f"{x},{y}\n" for x, y in ROWS)


def load(path, columns=None, dates_too=False, **options):
    table = Table(str(path), ReadOptions(**options))
    return table.read(table.choose(columns, two=True), dates_too)


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (path := tmp_path / "file").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load(path, **options)

    return from_text


def spelled(value, decimal, thousands, style):
    text = f"{abs(value):,.2f}".translate({ord(","): thousands, ord("."): decimal})
    positive, negative = style
    return (negative if value < 0 else positive).format(text)


STYLES = [("{}", "-{}"), ("{}", "\u2212{}"), ("${}", "(${})"), ("{} €", "-{} €"), ("+{}", "{}-")]


@settings(max_examples=100)
@given(
    seed=st.integers(0, 10**6),
    delimiter=st.sampled_from(",;\t| "),
    marks=st.sampled_from(
        [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")]
    ),
    style=st.sampled_from(STYLES),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    missing=st.sampled_from(["NA", "#N/A", "nan", ""]),
    extras=st.sets(
        st.sampled_from(["header", "title", "comment", "blank", "numbered", "dated", "sep"])
    ),
)
@pytest.mark.slow
def test_any_dialect_reads_back_the_same_numbers(
    tmp_path_factory, seed, delimiter, marks, style, encoding, ending, missing, extras
):
    values = np.random.default_rng(seed).normal(size=(15, 2)).round(5) * 1000
    rows = [[spelled(value, *marks, style) for value in row] for row in values]
    values[7, 1], rows[7][1] = np.nan, missing or "NA" * (delimiter == " ")
    header = ["Größe", "net loss"]
    if "dated" in extras:
        header, rows = (
            ["date", *header],
            [[f"{day}.03.2021", *row] for day, row in enumerate(rows, 9)],
        )
    if "numbered" in extras:
        header, rows = ["", *header], [[str(at), *row] for at, row in enumerate(rows)]
    rows = [header] * ("header" in extras) + rows[:3] + [[]] * ("blank" in extras) + rows[3:]
    rows = [["Claims report"], []] * ("title" in extras) + rows
    text = io.StringIO(newline="")
    text.write(
        f"sep={delimiter}{ending}" * ("sep" in extras) + f"# v2{ending}" * ("comment" in extras)
    )
    quoting = csv.QUOTE_ALL if delimiter == " " and "numbered" in extras else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
    path = tmp_path_factory.mktemp("dialect") / "file"
    path.write_bytes(
        text.getvalue()
        .replace("\u2212", "-" if encoding == "cp1252" else "\u2212")
        .encode(encoding)
    )
    frame = load(path)
    np.testing.assert_allclose(frame, values)
    assert list(frame) == ["Größe", "net loss"] or "header" not in extras


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n" + BODY + "Total,\nSource: made up\n",
        "Year,2024\n\nx,y\n(m),(m3/s)\n" + BODY,
        "# x y\n" + BODY.replace(",", " \t "),
        ",x,,y,\n" + "".join(f",{x},,{y},\n" for x, y in ROWS) + ",,,,\n",
        '"x" "y"\n' + "".join(f'"r{i}" {x} {y}\n' for i, (x, y) in enumerate(ROWS)),
        "id,x,y\n"
        + "".join(f"#{3 * i},{x},{y}\n" for i, (x, y) in enumerate(ROWS))
        + "Total,9.5,9.5\n",
        "year,x,y\n" + "".join(f"{1990 + 2 * i},{x},{y}\n" for i, (x, y) in enumerate(ROWS)),
        "x,y\n" + "".join(f"{100 * float(x):g}%,{y}\n" for x, y in ROWS),
    ],
)
def test_what_surrounds_the_data_is_set_aside(read, text):
    frame = read(text)
    np.testing.assert_allclose(frame, VALUES)
    assert list(frame) == ["x", "y"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n" + BODY + "1.5,n.k.\n" + BODY, 'Row 14 of "y" is "n.k."'),
        ("x,y\noops,1.5\n" + BODY, 'Row 2 of "x" is "oops"'),
        ("x,y\n" + BODY + "#DIV/0!,1.5\n", 'Row 14 of "x" is "#DIV/0!"'),
        ("x,y\n" + BODY + "1.5,inf\n", 'Row 14 of "y" is infinite'),
        ("x,y\n" + BODY + "1,234.5,2\n", "Row 14 has 3 cells"),
        ("x,y\n" + BODY.replace(".", ","), "Row 2 has 4 cells"),
        ("x y\n" + BODY.replace(",", " ") + "1.5\n1 2\n", "Row 14 has 1 cells"),
        ('x,y\n1.5,"2\n' + BODY, "Row 2 .*never closed"),
        ("x;y\n" + "1,234;5,678\n" * 12, "decimal="),
        ("x;y\n" + "1.234;5.678\n" * 12, "decimal="),
        ("x;y\n" + "1,5;2,5\n" * 12 + "1.5;2,5\n", 'Row 14 of "x" is "1.5"'),
        ("x,y\n$1,2\n€2,3\n$3,4\n", "mixes currencies"),
        ("0,1\n" + BODY, "header=True or header=False"),
        ("x,y,z\n" + BODY.replace("\n", ",2.5\n"), '3 columns of numbers: "x" .*columns='),
        ("name,x\n" + "a,1.5\n" * 12, r'"name" \(text\)'),
        ("", "empty"),
        (b"\x00\x01\x02\x03\xff\xfe\x07" * 9, "not a table"),
        (b"PK\x03\x04 torn", "damaged"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_flags_settle_what_is_ambiguous(read):
    assert read("x;y\n" + "1,234;5,678\n" * 3, decimal=",").iloc[0].tolist() == [1.234, 5.678]
    assert read("x;y\n" + "1,234;5,678\n" * 3, decimal=".").iloc[0].tolist() == [1234, 5678]
    assert [len(read("0,1\n" + BODY, header=header)) for header in (True, False)] == [12, 13]
    assert read("x,y\n" + BODY + "-999.0,n.k.\n", missing=["-999", "n.k."]).iloc[-1].isna().all()
    assert list(read(("žíř,y\n" + BODY).encode("cp1250"), encoding="cp1250")) == ["žíř", "y"]


def test_a_row_of_blanks_within_the_data_is_counted_as_missing(read):
    assert read("x,y\n" + BODY + ",\n\n" + BODY + ",\n").isna().all(axis=1).sum() == 1


def test_columns_are_found_by_name_or_position(read):
    text = "Net Loss,b,b\n" + BODY.replace("\n", ",2.5\n")
    assert read(text, columns=["3", " net_loss"]).iloc[0].tolist() == [2.5, 0.5]
    for columns, message in (
        (["b", "1"], "Choose by position"),
        (["c", "1"], '"Net Loss"'),
        (["1", "1"], "twice"),
    ):
        with pytest.raises(InputError, match=message):
            read(text, columns=columns)


DAYS = pd.date_range("2021-03-05", periods=12, freq="5D")
MONTHS = pd.date_range("2021-03-01", periods=12, freq="MS")


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("dates", "form"),
    [
        *(
            (DAYS, form)
            for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%d-%b-%Y")
        ),
        *(
            (DAYS, form)
            for form in ("%B %d, %Y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%a %d %b %Y")
        ),
        *((MONTHS, form) for form in ("%Y-%m", "%b %Y", "%b-%y", "%YM%m", "%m/%Y")),
    ],
)
def test_dates_put_the_rows_oldest_first(read, dates, form, direction):
    lines = [f'"{date:{form}}",{x},{y}\n' for date, (x, y) in zip(dates, ROWS, strict=True)]
    frame = read("when,x,y\n" + "".join(lines[::direction]), dates_too=True)
    assert list(frame.index) == list(dates)
    np.testing.assert_array_equal(frame, VALUES)


def test_ambiguous_dates_matter_only_when_they_are_needed(read):
    months = pd.date_range("2021", periods=12, freq="MS")
    text = "d,x,y\n" + "".join(
        f"{m:%d/%m/%Y},{x},{y}\n" for m, (x, y) in zip(months, ROWS, strict=True)
    )
    assert len(read(text)) == 12
    with pytest.raises(InputError, match=r"Row 3 .*dates="):
        read(text, dates_too=True)
    assert list(read(text, dates_too=True, dates="dmy").index) == list(months)


def test_binary_formats_keep_every_digit(tmp_path, points):
    frame = pd.DataFrame(points, pd.date_range("2020", periods=80, name="day"), ["a", "b"])
    frame.to_parquet(tmp_path / "table.parquet")
    np.save(tmp_path / "array.npy", points)
    np.testing.assert_array_equal(load(tmp_path / "array.npy"), points)
    assert load(tmp_path / "table.parquet", dates_too=True).to_dict() == frame.to_dict()


def test_a_pickle_in_an_npy_file_is_not_opened(tmp_path):
    np.save(tmp_path / "objects.npy", np.full((12, 2), None), allow_pickle=True)
    with pytest.raises(InputError, match="allow_pickle"):
        load(tmp_path / "objects.npy")


def test_a_workbook_s_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me"])
    for name, scale in (("Motor", 1), ("Fire", 2)):
        sheet = book.create_sheet(name)
        for row in (["Claims"], [], [None, "day", "x", "y"]):
            sheet.append(row)
        for day, row in enumerate(scale * VALUES, 1):
            sheet.append([None, datetime.date(2020, 1, day), *row])
        book.save(path)
        np.testing.assert_array_equal(
            load(path, sheet="fire" if scale == 2 else None), scale * VALUES
        )
    assert load(path, dates_too=True, sheet="2").index[-1] == pd.Timestamp("2020-01-12")
    with pytest.raises(InputError, match=r"Motor, Fire.*sheet="):
        load(path)
    book["Fire"]["C6"] = "#DIV/0!"
    book.save(path)
    with pytest.raises(InputError, match='Row 6 of "x" is "#DIV/0!"'):
        load(path, sheet="Fire")


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_a_formula_s_error_is_reported_and_its_na_is_missing(suffix):
    # LibreOffice saved these: ROWS under a header, with =NA() in B4 and =1/0 in A6.
    path, expected = Path(__file__).parents[2] / f"fixtures/errors.{suffix}", VALUES.copy()
    with pytest.raises(InputError, match='Row 6 of "x" is "#DIV/0!"'):
        load(path)
    expected[2, 1] = expected[4, 0] = np.nan
    np.testing.assert_array_equal(load(path, missing=["#DIV/0!"]), expected)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(grid.MOST_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250 MB"):
        load(path)
