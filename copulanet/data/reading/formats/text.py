"""Text files: their encoding, their delimiter, and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow
from pyarrow.compute import split_pattern

from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.data.reading.cells.dates import looks_like_date
from copulanet.data.reading.cells.grid import (
    MOST_CELLS,
    Cells,
    Grid,
    check_size,
    to_cells,
    too_many_columns,
)
from copulanet.data.reading.cells.numerals import Numerals, is_missing
from copulanet.data.reading.options import ReadOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_ROWS = 300
_LONG = 200_000
"""The bytes from which it pays to split a plain file at once."""
_NOT_PLAIN = (b'"', b"#", b"//", b"%", b"\r", b"\0", b"\x1a", codecs.BOM_UTF8)
# Neither a spreadsheet's error (#N/A, #DIV/0!) nor a label such as #12 starts a comment.
_COMMENT = re.compile(r"\s*(?:#(?!N/?[ADBV]\b|[A-Z/0]+[!?]|\d)|//|%\s)")


def read_text(content: bytes, options: ReadOptions, most_columns: int | None) -> Grid:
    notes: list[Note] = []
    encoding = options.encoding or _encoding(content, notes)
    delimiter = options.delimiter
    try:
        first = next(_lines(content, encoding), "")
        if declared := re.fullmatch(r'"?sep=([^"\r\n])"?[;,\t]*\r?\n?', first, re.IGNORECASE):
            delimiter = delimiter or declared[1]
        skip = int(bool(declared))
        sample = list(islice(_uncommented(_lines(content, encoding)), skip, _SAMPLE_ROWS))
        delimiter = delimiter or _delimiter([_shortened(line) for line in sample])
        _check_limits(content, sample, delimiter, most_columns)
        comments: dict[int, list[str]] = {}
        blank: list[int] = []
        cells = _plain_cells(content, encoding, delimiter, skip, blank) or to_cells(
            _rows(islice(_lines(content, encoding), skip, None), delimiter, skip, comments, blank)
        )
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"The file cannot be read as {encoding} text. Name its encoding with encoding=."
        ) from error
    return Grid(cells, None, delimiter, notes, comments, blank)


def _plain_cells(
    content: bytes, encoding: str, delimiter: str, skipped: int, blank: list[int]
) -> Cells | None:
    """Split a long, plain text file into cells in one pass, which is faster than row by row.

    A file is plain if it has no quotation marks, comments or unusual line ends. For any other file
    the result is None, and the caller reads it row by row. Both ways give the same cells.
    """
    if len(content) < _LONG or skipped or delimiter == " ":
        return None
    if codecs.lookup(encoding).name not in ("utf-8", "utf-8-sig"):
        return None
    content = content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")
    if any(mark in content for mark in _NOT_PLAIN):
        return None
    check_size(content.count(b"\n") - 1000, content.count(delimiter.encode()))
    lines = split_pattern(pyarrow.array([content.decode()], pyarrow.large_string()), "\n").flatten()
    rows = split_pattern(lines, delimiter)
    offsets = rows.offsets.to_numpy().astype(np.int64)
    text = pd.Series(pd.array(rows.flatten(), dtype="str"))
    cells = Cells(text.str.strip(), offsets[:-1], np.diff(offsets), np.arange(1, len(offsets)))
    is_filled = cells.count((text.str.lstrip(" ") != "").to_numpy()) > 0
    blank += cells.numbers[~is_filled & (cells.widths > 1)].tolist()
    check_size(int(is_filled.sum()), len(text))
    return cells[is_filled]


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


def _encoding(content: bytes, notes: list[Note]) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    head = content[:4096]
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if zeros.count(0) > len(zeros) / 2:
            return name
    if 0 in head:
        raise InputError(
            "The file is binary, and not a table in a format that copulanet reads: text, JSON, "
            "xlsx, xls, ods, Parquet, Stata or npy. Export it as CSV."
        )
    try:
        content.isascii() or content.decode()
        return "utf-8"
    except UnicodeDecodeError:
        name = _legacy_encoding(content)
    notes.append(note("guessed encoding", name=name))
    return name


def _legacy_encoding(content: bytes) -> str:
    import charset_normalizer

    foreign = b"\n".join(islice((line for line in io.BytesIO(content) if not line.isascii()), 200))
    # Lone accents and signs are too little to detect from, and most often Western Windows text.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", foreign):
        return "cp1252"
    # A few bytes can pass for UTF-16, but a table in it has zero bytes, and is known by then.
    wide = ["utf_16", "utf_16_be", "utf_16_le", "utf_32", "utf_32_be", "utf_32_le"]
    match = charset_normalizer.from_bytes(foreign, cp_exclusion=wide).best()
    return match.encoding if match else "latin-1"


def _lines(content: bytes, encoding: str) -> Iterator[str]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
    return (line.strip("\ufeff\x1a") for line in lines)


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


def _mixes(lines: list[str], spaces: tuple[int, float], own: tuple[int, float]) -> bool:
    """Say whether spaces separate the numbers, so that a comma is their decimal mark."""
    split_by_space = re.compile(r"\d +(?!\d\d?:\d\d)[-+.\d]")  # a time belongs to its date
    return (
        spaces > own and sum(bool(split_by_space.search(line)) for line in lines) > len(lines) / 2
    )
