"""Meter files that come packed, as utilities often send them."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from mecs_env.support import InputError, suggest
from mecs_planning.meters.advice import Advice, Option

ZIP_SIGNATURE, _GZIP_SIGNATURE = b"PK\x03\x04", b"\x1f\x8b"
_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype", "xl/workbook.xml", "xl/workbook.bin"}
_MOST_NAMED = 10
_BROKEN = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, NotImplementedError)


def unpacked(raw: bytes, path: Path, wanted: str | None, max_bytes: int) -> tuple[bytes, str | None]:
    """Return the file within an archive, or else `raw` itself. A workbook is no archive.

    `wanted` names one of several files. It is returned too if it was not needed for that, as it may name a sheet.
    """
    try:
        if raw.startswith(_GZIP_SIGNATURE):
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(max_bytes + 1)
        elif raw.startswith(ZIP_SIGNATURE) and zipfile.is_zipfile(io.BytesIO(raw)):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                if _OF_A_WORKBOOK.isdisjoint(archive.namelist()):
                    name, wanted = _choose_file(archive.namelist(), wanted, path)
                    with archive.open(name) as file:
                        raw = file.read(max_bytes + 1)
    except _BROKEN as error:
        raise InputError(f"{path}: this archive cannot be unpacked ({error}); unpack it yourself") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: unpacked, it is past the limit of {max_bytes / 1e6:.0f} MB")
    return raw, wanted


def _choose_file(names: list[str], wanted: str | None, path: Path) -> tuple[str, str | None]:
    def is_data(name: str) -> bool:
        return not name.endswith("/") and not any(part.startswith((".", "__MACOSX")) for part in name.split("/"))

    files = list(filter(is_data, names))
    if named := [name for name in files if wanted in (name, PurePosixPath(name).name)]:
        return named[0], None
    if len(files) == 1:
        return files[0], wanted
    if not files:
        raise InputError(f"{path}: this archive is empty")
    if wanted:
        raise InputError(f"{path}: it holds no file '{wanted}'; {suggest(wanted, files)}")
    fault = f"{path}: this archive holds {len(files):,} files, such as {', '.join(files[:_MOST_NAMED])}"
    raise InputError(Advice(f"{fault}; choose one with ", Option("sheet")))
