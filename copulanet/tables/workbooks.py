"""One sheet of an xlsx, ods or xls workbook as a grid.

calamine reads all three, but gives an error such as #DIV/0! as a blank, which would pass for a
missing value. So the errors are recovered here.
"""

import io
import zipfile
from typing import Any

import xlrd
from python_calamine import CalamineWorkbook

from copulanet.errors import InputError, unknown
from copulanet.samples.scenarios import MIN_ROWS
from copulanet.tables.grid import MOST_BYTES, Grid, check_size, to_cells

_ERRORS_AS_TEXT = {
    "xl/worksheets/": (b' t="e"', b' t="str"'),
    "content.xml": (b' office:string-value="" calcext:value-type="error"', b""),
}
"""By the start of a part's name in the archive: an error cell's markup, and a text cell's."""


def read_workbook(content: bytes, sheet: str | None) -> Grid:
    is_zipped, notes = content.startswith(b"PK"), []
    book = CalamineWorkbook.from_filelike(
        io.BytesIO(_errors_as_text(content) if is_zipped else content)
    )
    if sheet is None:
        sheet = _sheet_with_data(book)
        if len(book.sheet_names) > 1:
            notes.append(f'The sheet "{sheet}" was used; the others hold too few rows.')
    page = book.get_sheet_by_name(_find_sheet(book.sheet_names, sheet))
    check_size(page.total_height, page.total_width)
    values = page.to_python(skip_empty_area=False)
    if not is_zipped:
        _restore_xls_errors(values, content, page.name)
    rows = ([_text(value) for value in row] for row in values)
    return Grid(to_cells((at, row) for at, row in enumerate(rows, 1) if any(row)), notes=notes)


def _sheet_with_data(book: CalamineWorkbook) -> str:
    filled = [name for name in book.sheet_names if book.get_sheet_by_name(name).height >= MIN_ROWS]
    if len(filled) > 1:
        raise InputError(f"Several sheets hold data: {', '.join(filled)}. Choose one with --sheet.")
    return (filled or book.sheet_names)[0]


def _find_sheet(names: list[str], wanted: str) -> str:
    matches = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    matches = matches or [name for place, name in enumerate(names, 1) if str(place) == wanted]
    if not matches:
        raise unknown("sheet", wanted, names)
    return matches[0]


def _errors_as_text(content: bytes) -> bytes:
    """The archive with its error cells marked as text. One that unpacks too large is refused."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > 2 * MOST_BYTES:
        raise InputError(
            f"The workbook unpacks to more than {2 * MOST_BYTES // 10**6} MB. Save it as CSV."
        )
    edits = {
        name: (error, text)
        for name in archive.namelist()
        for start, (error, text) in _ERRORS_AS_TEXT.items()
        if name.startswith(start) and error in archive.read(name)
    }
    if not edits:
        return content
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            part = archive.read(name)
            copy.writestr(name, part.replace(*edits[name]) if name in edits else part)
    return buffer.getvalue()


def _restore_xls_errors(values: list[list[Any]], content: bytes, sheet: str) -> None:
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True)
    for row, cells in enumerate(book.sheet_by_name(sheet).get_rows()):
        for column, cell in enumerate(cells):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                values[row][column] = xlrd.error_text_from_code[cell.value]


def _text(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
