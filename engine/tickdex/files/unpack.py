"""Takes a file out of its zip or gzip wrapper. The first bytes tell the format, since names are often wrong."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, Any

from tickdex.errors import TickdexError
from tickdex.files.limits import MAX_FILE_BYTES, MAX_ZIP_MEMBERS

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    OverflowError,
    RuntimeError,  # a password, or a method that zipfile lacks
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def check_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise TickdexError(
            f"{name}: a data file may hold {MAX_FILE_BYTES >> 20} MiB at most, unpacked; split it"
        )


def read_within_limit(name: str, stream: IO[bytes]) -> bytes:
    """For a stream whose size is unknown, or is only what the stream itself claims."""
    content = io.BytesIO()
    while chunk := stream.read(2**24):
        check_size(name, content.tell() + len(chunk))
        content.write(chunk)
    return content.getvalue()


def decompressed(name: str, content: bytes) -> bytes:
    for magic, opened in _STREAMS.items():
        if content.startswith(magic):
            with _unpacking(name), opened(io.BytesIO(content)) as stream:
                return read_within_limit(name, stream)
    return content


class Archive:
    def __init__(self, name: str, content: bytes) -> None:
        self._name = name
        with _unpacking(name):
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        entries = self._zip.infolist()
        if len(entries) > MAX_ZIP_MEMBERS:
            raise TickdexError(f"{name}: a zip may hold {MAX_ZIP_MEMBERS:,} files at most; unpack it first")
        check_size(name, sum(entry.file_size for entry in entries))
        # macOS adds hidden files of its own.
        self.members = [
            entry.filename
            for entry in entries
            if entry.filename
            and not entry.filename.endswith("/")
            and not PurePosixPath(entry.filename).name.startswith(("._", ".DS_Store"))
        ]
        if len(set(self.members)) < len(self.members):
            raise TickdexError(f"{name}: two files in this zip have the same name; pack it again")

    @property
    def is_workbook(self) -> bool:
        return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(self.members)

    def read(self, member: str) -> bytes:
        with _unpacking(self._name), self._zip.open(member) as stream:
            return read_within_limit(self._name, stream)


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise TickdexError(
            f"{name}: cannot be unpacked, as it is cut short, damaged or encrypted; fetch or pack it again"
        ) from None
