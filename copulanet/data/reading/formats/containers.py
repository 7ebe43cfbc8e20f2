"""A file's bytes: read within the limit, unpacked if they are compressed, and named if foreign."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any

from copulanet.core.errors import InputError
from copulanet.data.reading.cells.grid import MOST_BYTES, check_size

_COMPRESSED: dict[bytes, tuple[str, Any]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_EXPORT = "Export the table as CSV"
_FOREIGN = {
    rb"%PDF-": ("a PDF document", "Copy its table into a spreadsheet, and save that"),
    rb"RD[ABX][23]\n|X\n\x00\x00\x00[\x02\x03]": ("an R data file", "In R, use write.csv"),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS data set", _EXPORT),
    rb"\$FL[23]": ("an SPSS file", _EXPORT),
    rb"MATLAB \d": ("a MATLAB file", "In MATLAB, use writematrix"),
    rb"\x89HDF|CDF[\x01\x02\x05]": ("an HDF5 or NetCDF file", _EXPORT),
    rb"GRIB": ("a GRIB file", _EXPORT),
    rb"SQLite format 3|.{4}Standard (?:Jet|ACE) DB": ("a database", _EXPORT),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", "Save the table as Parquet or CSV"),
    rb"\x80[\x02-\x05][\x95c(\]}]": ("a Python pickle, which could run code", _EXPORT),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|\x1f\x9d|.{257}ustar": (
        "an archive (7z, RAR, Zstandard, LZ4, compress or tar)",
        "Unpack it first",
    ),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": ("a picture", "Give the table itself"),
    rb"\{\\rtf": ("a word processor's document", "Copy its table into a spreadsheet"),
    rb"(?:\xef\xbb\xbf)?\s*<(?i:!doctype|html|table|\?xml)": (
        "a web page or an XML document",
        "Download the data themselves, or open it in a spreadsheet and save it as CSV",
    ),
}


def read_content(path: str) -> tuple[bytes, str]:
    """Return what the file holds once unpacked, and its SHA-256. "-" is standard input."""
    try:
        if path == "-":
            content = _within_limit(sys.stdin.buffer)
        else:
            _check_bytes(Path(path).stat().st_size)
            with Path(path).open("rb") as file:
                content = _within_limit(file)
    except OSError as error:
        raise InputError(f'Cannot read "{path}": {error.strerror}.') from error
    digest = hashlib.sha256(content).hexdigest()
    for _ in range(3):
        if (inner := _unpacked(content, path)) is None:
            break
        content = inner
    else:
        raise InputError(f'"{path}" is an archive within archives. Unpack it first.')
    if not content or content.isspace():
        raise InputError(f'"{path}" is empty.')
    for signature, (kind, way_out) in _FOREIGN.items():
        if re.match(signature, content[:1024], re.DOTALL):
            raise foreign(path, kind, way_out)
    return content, digest


def foreign(path: str, kind: str, way_out: str = _EXPORT) -> InputError:
    return InputError(f'"{path}" is {kind}, and copulanet does not read that. {way_out}.')


def _unpacked(content: bytes, path: str) -> bytes | None:
    """Unpack the content, or return None if it is not compressed."""
    kind = "zip"
    try:
        for signature, (kind, opener) in _COMPRESSED.items():  # noqa: B007 (the error names it)
            if re.match(signature, content[:16]):
                return _within_limit(opener(io.BytesIO(content)))
        kind = "zip"
        return _only_member(content, path) if content.startswith(b"PK\x03\x04") else None
    except InputError:
        raise
    except NotImplementedError as error:
        raise foreign(path, "a zip archive of an unusual kind", "Unpack it first") from error
    except (
        *(OSError, EOFError, ValueError, MemoryError, OverflowError),
        *(zlib.error, lzma.LZMAError, zipfile.BadZipFile),
    ) as error:
        raise InputError(f'"{path}" is a damaged {kind} file. Fetch it again.') from error


def _only_member(content: bytes, path: str) -> bytes | None:
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = set(archive.namelist())
    is_text = "mimetype" in names and b"opendocument.spreadsheet" not in content[:200]
    if names & {"word/document.xml", "ppt/presentation.xml"} or (
        is_text and b"opendocument" in content[:200]
    ):
        raise foreign(path, "a document", "Copy its table into a spreadsheet, and save that")
    if "Index/Document.iwa" in names:
        raise foreign(path, "an Apple Numbers file")
    if names & _WORKBOOK_PARTS:
        return None
    hidden = re.compile(r"__MACOSX/.*|(?:.*/)?\.[^/]*|.*/|")
    members = [part for part in archive.infolist() if not hidden.fullmatch(part.filename)]
    if len(members) != 1:
        listed = ", ".join(member.filename for member in members[:5])
        kind = f"a zip archive of {len(members)} files ({listed})"
        raise foreign(path, kind, "Unpack it, and name one of them")
    if members[0].flag_bits & 1:
        raise foreign(path, "an encrypted zip archive", "Unpack it first")
    _check_bytes(members[0].file_size)
    return _within_limit(archive.open(members[0]))


def _within_limit(stream: Any) -> bytes:
    """Read a stream in pieces, and refuse it as soon as it passes the limit on size."""
    whole = io.BytesIO()
    lines = 0
    is_text = None
    while piece := stream.read(2**22):
        whole.write(piece)
        _check_bytes(whole.tell())
        is_text = b"\0" not in piece[:4096] if is_text is None else is_text
        lines += piece.count(b"\n") * is_text
        check_size(lines - 1000, 0)  # a header, titles and comments are not rows of data
    return whole.getvalue()


def _check_bytes(count: int) -> None:
    if count > MOST_BYTES:
        raise InputError(
            f"The file, once unpacked, is larger than the limit of {MOST_BYTES // 10**6} MB. "
            "Save only the columns that you need."
        )
