"""Text files: their encoding, their delimiter, and their rows."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.reading.cells.dates import looks_like_date
from copulanet.data.reading.cells.grid import (
    MOST_CELLS,
    Grid,
    check_size,
    to_cells,
    too_many_columns,
)
from copulanet.data.reading.cells.numerals import Numerals, is_missing
from copulanet.data.reading.options import ReadOptions

_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_ROWS = 300
# Neither a spreadsheet's error (#N/A, #DIV/0!) nor a label such as #12 starts a comment.
_COMMENT = re.compile(r"\s*(?:#(?!N/?[ADBV]\b|[A-Z/0]+[!?]|\d)|//|%\s)")


def read_text(content: bytes, options: ReadOptions, most_columns: int | None) -> Grid:
    notes: list[Note] = []
    text = _decoded(content, options.encoding, notes)
    delimiter = options.delimiter
    first = next(_lines(text), "")
    if declared := re.fullmatch(r'"?sep=([^"\r\n])"?[;,\t]*\r?\n?', first, re.IGNORECASE):
        delimiter = delimiter or declared[1]
    skip = int(bool(declared))
    sample = list(islice(_uncommented(_lines(text)), skip, _SAMPLE_ROWS))
    delimiter = delimiter or _delimiter([_shortened(line) for line in sample])
    _check_limits(content, sample, delimiter, most_columns)
    comments: dict[int, list[str]] = {}
    blank: list[int] = []
    cells = to_cells(_rows(islice(_lines(text), skip, None), delimiter, skip, comments, blank))
    return Grid(cells, None, delimiter, notes, comments, blank)


def _decoded(content: bytes, encoding: str | None, notes: list[Note]) -> str:
    from bs4 import UnicodeDammit  # slow to import

    stated = [encoding] if encoding else []
    found = UnicodeDammit(content, stated, user_encodings=["utf-8", "cp1252"])
    used = found.original_encoding
    if found.unicode_markup is None or (encoding and used != encoding.lower()):
        raise InputError(f"The file cannot be read as {encoding} text. Correct encoding=.")
    if "\0" in found.unicode_markup[:4096]:
        raise InputError(
            "The file is binary, and not a table in a format that copulanet reads: text, JSON, "
            "xlsx, xls, ods, Parquet, Stata or npy. Export it as CSV or, if it is UTF-16 without "
            'its mark, give encoding="utf-16-le".'
        )
    if not (encoding or str(used).startswith("utf") or content.isascii()):
        notes.append(note("guessed encoding", name=used))
    # Joined files keep their byte order marks, and DOS ended a file with a character of its own.
    return found.unicode_markup.replace("\ufeff", "").replace("\x1a", "")


def _uncommented(lines: Iterator[str]) -> Iterator[str]:
    return (line for line in lines if not _COMMENT.match(line))


def _shortened(line: str) -> str:
    return line if len(line) < 1000 else line[:1000].replace('"', "") + "\n"


def _check_limits(content: bytes, sample: list[str], delimiter: str, most: int | None) -> None:
    """Refuse a file with too many cells or columns early, before the slow work of parsing it."""
    rows = max(content.count(b"\n"), content.count(b"\r"))
    last = sample[-1] if sample else ""
    cells = last.split(None if delimiter == " " else delimiter)
    check_size(rows - 1000, 0)
    if delimiter.isascii() and '"' not in last and rows * len(cells) > MOST_CELLS:
        check_size(0, content.count(delimiter.encode()) + rows)
    if most and len(cells) > most + 10:
        some = pd.Series([cell.strip('" \r\n') for cell in cells[: 20 * most]], dtype="str")
        if Numerals.of(some).readable.sum() > most + 10:
            raise too_many_columns(most)


def _lines(text: str) -> Iterator[str]:
    """Return the lines with their ends. A `StringIO` would hold four bytes for each character."""
    return io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")


def _rows(
    lines: Iterator[str],
    delimiter: str,
    skipped: int,
    comments: dict[int, list[str]],
    blank: list[int],
) -> Iterator[tuple[int, list[str]]]:
    """Yield the numbered rows that hold something. The others go into `comments` and `blank`."""

    def data_lines() -> Iterator[str]:
        for number, line in enumerate(lines, skipped + 1):
            if delimiter == " ":
                line = line.replace("\t", " ").strip() + "\n"
            if comment := _COMMENT.match(line):
                body = line[comment.end() :].strip()
                comments[number] = [cell.strip(' "') for cell in body.split(delimiter, 20_000)]
                if delimiter == " ":
                    comments[number] = [cell for cell in comments[number] if cell]
            yield "\n" if comment else line

    reader = csv.reader(data_lines(), delimiter=delimiter, skipinitialspace=True)
    start = skipped + 1
    try:
        for row in reader:
            # An unclosed quote would swallow the rows after it without a sound.
            if skipped + reader.line_num > start and any(
                _holds_rows(cell, delimiter) for cell in row
            ):
                raise csv.Error("a quotation mark is never closed")
            if any(row):
                yield start, row
            elif len(row) > 1:
                blank.append(start)
            start = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Row {start} cannot be read: {error}.") from error


def _holds_rows(cell: str, delimiter: str) -> bool:
    return bool(re.search(f"[\\r\\n][^\\r\\n]*\\d{re.escape(delimiter)} *-?\\d", cell))


def _delimiter(lines: list[str]) -> str:
    """Choose the delimiter that splits the most rows and leaves the fewest unreadable cells.

    `csv.Sniffer` looks at regularity alone, and so splits 1,5;2,5 at its commas.
    """

    def merit(delimiter: str) -> tuple[int, float]:
        try:
            rows = [row for _, row in _rows(iter(lines), delimiter, 0, {}, []) if len(row) > 1]
        except InputError:
            rows = [row for line in lines if len(row := line.split(delimiter)) > 1]
        places = [place for place, row in enumerate(rows) for _ in row]
        cells = pd.Series([cell.strip() for row in rows for cell in row], dtype="str")
        is_value = Numerals.of(cells).readable | looks_like_date(cells)
        sound = is_value | is_missing(cells)
        # Rounded, the count is not swayed by a title that happens to hold numbers.
        full = (is_value.groupby(places).sum() > 1).sum() if rows else 0
        return round(4 * full / max(len(lines), 1)), sound.mean() if rows else 0.0

    found = [delimiter for delimiter in _DELIMITERS if any(delimiter in line for line in lines)]
    merits = {delimiter: merit(delimiter) for delimiter in found}
    # Spaces also stand inside names, dates and numbers, so they part cells only as a last resort.
    spaces = merits.pop(" ", None)
    best = max(merits, key=merits.__getitem__, default=",")
    if spaces and (
        best not in merits or spaces[0] > merits[best][0] or _mixes(lines, spaces, merits[best])
    ):
        return " "
    return best


def _mixes(lines: list[str], spaces: tuple[int, float], marks: tuple[int, float]) -> bool:
    """Say whether spaces separate the numbers, so that a comma is their decimal mark."""
    split_by_space = re.compile(r"\d +(?!\d\d?:\d\d)[-+.\d]")  # a time belongs to its date
    return (
        spaces > marks and sum(bool(split_by_space.search(line)) for line in lines) > len(lines) / 2
    )
