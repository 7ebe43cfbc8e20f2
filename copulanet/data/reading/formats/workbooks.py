"""One sheet of an xlsx, ods or xls workbook as a grid.

calamine reads all three, but gives an error such as #DIV/0! as a blank, which would pass for a
missing value. So the errors are recovered here.
"""

import io
import re
import zipfile
from typing import Any

import numpy as np
import xlrd
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note, note
from copulanet.data.reading.cells.grid import (
    FORMULA_ADVICE,
    MOST_BYTES,
    UNCALCULATED,
    Grid,
    check_size,
    to_cells,
)
from copulanet.simulation.scenarios import MIN_ROWS

_ERRORS_AS_TEXT = {
    "xl/worksheets/": (b' t="e"', b' t="str"'),
    "content.xml": (b' office:string-value="" calcext:value-type="error"', b""),
}
"""By the start of a part's name in the archive: an error cell's markup, and a text cell's."""
# A formula whose result is empty text has the type "str" and an empty value, and is a true blank.
_FORMULA_WITHOUT_VALUE = re.compile(
    rb'<c( r="[A-Z]+\d+"|)(?![^>]*t="str"[^>]*><f[^>]*(?:/>|>[^<]*</f>)<v)[^>]*(?<!/)>'
    rb"<f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)
_FORMULA_OF_ZERO = re.compile(
    rb'<c( r="[A-Z]+\d+"|)[^>]*(?<!/)><f[^>]*(?:/>|>[^<]*</f>)<v>0</v></c>'
)


def read_workbook(content: bytes, sheet: str | None) -> Grid:
    is_zipped = content.startswith(b"PK")
    notes: list[Note] = []
    book = CalamineWorkbook.from_filelike(
        io.BytesIO(_mended(content, notes) if is_zipped else content)
    )
    if sheet is None:
        sheet = _sheet_with_data(book)
        if len(_visible_sheets(book)) > 1:
            notes.append(note("sheet chosen", name=sheet))
    page = book.get_sheet_by_name(_find_sheet(book.sheet_names, sheet))
    check_size(page.total_height, page.total_height * page.total_width)
    if page.end is None:
        raise InputError(f'The sheet "{page.name}" is empty.')
    values = page.to_python(skip_empty_area=False)
    if not is_zipped:
        _restore_xls_errors(values, content, page.name)
    for row, cells in enumerate(values, 1):
        if UNCALCULATED in cells and sum(UNCALCULATED in each for each in values) > len(values) / 4:
            raise InputError(f"Row {row} and many others hold {FORMULA_ADVICE}")
        if UNCALCULATED in cells:
            break
    filled = ((at, row) for at, row in enumerate(values, 1) if row.count("") < len(row))
    return Grid(to_cells((at, list(map(_text, row))) for at, row in filled), notes=notes)


def _sheet_with_data(book: CalamineWorkbook) -> str:
    names = _visible_sheets(book)
    filled = [name for name in names if book.get_sheet_by_name(name).height >= MIN_ROWS]
    if len(filled) > 1:
        raise InputError(f"Several sheets hold data: {', '.join(filled)}. Choose one with sheet=.")
    return (filled or names)[0]


def _visible_sheets(book: CalamineWorkbook) -> list[str]:
    """List the sheets, leaving out the very hidden ones in which add-ins keep their data."""
    sheets = book.sheets_metadata
    shown = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.VeryHidden]
    return shown or book.sheet_names


def _find_sheet(names: list[str], wanted: str) -> str:
    matches = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    matches = matches or [name for place, name in enumerate(names, 1) if str(place) == wanted]
    if not matches:
        raise unknown("sheet", wanted, names)
    return matches[0]


def _mended(content: bytes, notes: list[Note]) -> bytes:
    """Mark error cells as text, and remove stray cells. A vast workbook is refused."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > 2 * MOST_BYTES:
        raise InputError(
            f"The workbook unpacks to more than {2 * MOST_BYTES // 10**6} MB. Save it as CSV."
        )
    edited = {}
    is_uncalculated = (
        "xl/workbook.xml" in archive.namelist()
        and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    )
    for name in archive.namelist():
        for start, (error, text) in _ERRORS_AS_TEXT.items():
            if name.startswith(start):
                part = archive.read(name)
                if (
                    mended := _with_formulas_marked(
                        _without_strays(part, notes).replace(error, text), is_uncalculated
                    )
                ) != part:
                    edited[name] = mended
    if not edited:
        return content
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, edited.get(name) or archive.read(name))
    return buffer.getvalue()


def _with_formulas_marked(sheet: bytes, is_uncalculated: bool) -> bytes:
    """Turn each formula that has no stored value into text. It would otherwise pass for a blank."""
    if b"<f" not in sheet:
        return sheet
    marked = rb'<c\1 t="str"><v>' + UNCALCULATED.encode() + b"</v></c>"
    # A program that cannot calculate stores 0 as the value of every formula that it writes.
    if (
        len(_FORMULA_OF_ZERO.findall(sheet)) == len(re.findall(rb"<f[ >/]", sheet))
        and is_uncalculated
    ):
        sheet = _FORMULA_OF_ZERO.sub(marked, sheet)
    return _FORMULA_WITHOUT_VALUE.sub(marked, sheet)


def _without_strays(sheet: bytes, notes: list[Note]) -> bytes:
    """Remove from an xlsx sheet the few cells that lie far from the rest.

    calamine lays a sheet out in full, so one such cell can take gigabytes.
    """
    count = sheet.count(b"</c>")
    last_row = re.match(rb'<row r="(\d+)"', sheet[max(sheet.rfind(b"<row "), 0) :][:40])
    is_wide = re.search(rb'<c r="[A-Z]{2,3}\d', sheet) is not None
    if not last_row or int(last_row[1]) * (16_384 if is_wide else 26) < max(500_000, 30 * count):
        return sheet
    check_size(0, count)
    cells = list(re.finditer(rb'<c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>.*?</c>', sheet, re.DOTALL))
    rows = np.array([int(cell[2]) for cell in cells])
    columns = np.array([_column_number(cell[1]) for cell in cells])
    if not cells or rows.max() * columns.max() < max(500_000, 30 * count):
        return sheet
    far = np.flatnonzero(_past_a_gap(rows, 1000) | _past_a_gap(columns, 100))
    names = [(cells[at][1] + cells[at][2]).decode() for at in far]
    if not 0 < len(far) <= 20:
        corner = cells[int(np.argmax(rows * columns))]
        raise InputError(
            f"The sheet is nearly empty, but reaches to cell {(corner[1] + corner[2]).decode()}. "
            "Delete the far cells, or copy the table to a new sheet."
        )
    notes.append(note("stray cells", cells=", ".join(names)))
    for at in far[::-1]:
        sheet = sheet[: cells[at].start()] + sheet[cells[at].end() :]
    return re.sub(rb"<dimension [^>]*/>", b"", sheet, count=1)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _past_a_gap(places: np.ndarray, gap: int) -> np.ndarray:
    used = np.unique(places)
    return places > used[:-1][np.diff(used) > gap].min(initial=used[-1])


def _restore_xls_errors(values: list[list[Any]], content: bytes, sheet: str) -> None:
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True)
    for row, cells in enumerate(book.sheet_by_name(sheet).get_rows()):
        for column, cell in enumerate(cells):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                values[row][column] = xlrd.error_text_from_code[cell.value]


def _text(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
