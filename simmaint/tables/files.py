"""Opening a table file, whatever it is: text, a workbook, or either of them packed with gzip or zip."""

import gzip
import io
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO

from simmaint.errors import ModelError, listing, shown, unknown
from simmaint.results.files import PathLike
from simmaint.tables.delimited import read_delimited
from simmaint.tables.sheet import Reading, Sheet
from simmaint.tables.text import MAX_BYTES, read_bytes
from simmaint.tables.workbooks import is_workbook, read_workbook


def read_sheets(path: PathLike, options: Reading) -> list[Sheet]:
    """Every sheet that the options allow. A text file is one sheet."""
    for name in options.keys() - Reading.__annotations__.keys():
        raise unknown(str(path), "option", name, list(Reading.__annotations__))
    place, data, wanted = _unpacked(str(path), read_bytes(path), options.get("sheet"))
    sheets = read_workbook(place, data, wanted) if is_workbook(data) else [read_delimited(place, data, options)]
    if not sheets:
        raise ModelError(f"{place}: has only hidden sheets; set sheet to read one")
    cells = options.get("cells")
    return [sheet.cropped(cells) if cells else sheet for sheet in sheets]


def _unpacked(place: str, data: bytes, wanted: str | None) -> tuple[str, bytes, str | None]:
    """The place and content of the file inside, and the sheet that is still to be picked."""
    try:
        if data.startswith(b"\x1f\x8b"):
            return place, _limited(place, gzip.GzipFile(fileobj=io.BytesIO(data))), wanted
        if not data.startswith(b"PK\x03\x04") or is_workbook(data):
            return place, data, wanted
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [member.filename for member in archive.infolist() if _is_content(member)]
            if wanted not in names and len(names) != 1:
                raise ModelError(f"{place}: holds the files {listing(names) or 'none'}; set sheet to the name of one")
            name = wanted if wanted in names else names[0]
            return (
                f"{place}, file {shown(name)}",
                _limited(place, archive.open(name)),
                None if name == wanted else wanted,
            )
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise ModelError(f"{place}: cannot be unpacked ({error})") from None


def _is_content(member: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(member.filename).parts
    return not member.is_dir() and not any(part.startswith((".", "__MACOSX")) for part in parts)


def _limited(place: str, file: IO[bytes] | gzip.GzipFile) -> bytes:
    data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ModelError(f"{place}: unpacks to more than the limit of {MAX_BYTES // 2**20} MiB")
    return data
