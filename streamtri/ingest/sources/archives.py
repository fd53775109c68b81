"""The files in a zip or tar archive.

A member's name is only ever compared and shown, so no name can reach the file system. Members are read in place.
Only those of a compressed tar, which can be read in order alone, are first copied to scratch space, compressed.
"""

import copy
import functools
import io
import os
import re
import shutil
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any

from streamtri.engine.run import Run
from streamtri.errors import InputError
from streamtri.ingest.sources.byte_stream import ByteStream, Elsewhere, Member, damage_explained, open_bytes
from streamtri.ingest.sources.compression import check_unpacked, decompressed
from streamtri.store.files import File
from streamtri.units import MIB

_MOST_MEMBERS = 50_000
_BYTES_PER_ENTRY_BYTE = 16  # of Python objects, for a zip's table of contents

Entry = tuple[str, int, Callable[[], IO[bytes]]]  # name, size, and how to open it


def open_zip(path: str, name: str, run: Run, *, any_method: bool = False) -> zipfile.ZipFile:
    """Open a zip, or a file that is one inside (.npz, .xlsx), unless it unpacks to an absurd size."""
    size = os.path.getsize(path)
    with open(path, "rb") as file:
        file.seek(max(0, size - (1 << 16) - 22))
        ending = file.read().rpartition(b"PK\x05\x06")[2]
    contents = min(size, int.from_bytes(ending[8:12], "little"))
    run.budget.require(_BYTES_PER_ENTRY_BYTE * contents, f"the list of files in {name}")
    with damage_explained(name):
        archive = zipfile.ZipFile(path)
    run.cleanup.enter_context(archive)
    check_unpacked(name, sum(entry.file_size for entry in archive.infolist()), size)
    if any(entry.flag_bits & 1 for entry in archive.infolist()):
        raise InputError(f"{name} is encrypted; unpack it first")
    # zipfile puts no bound on what one read of a bzip2 or LZMA member unpacks to.
    methods = {entry.compress_type for entry in archive.infolist()}
    if not any_method and methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError(f"{name} is a zip with another method than deflate; save it again")
    return archive


def list_members(archive: str, kind: str, run: Run) -> dict[str, Member]:
    """The regular files of a "zip" or "tar", by their names in it. One on a server is first copied to scratch space."""
    path = _local_copy(archive, run) if isinstance(archive, Elsewhere) else archive
    members: dict[str, Member] = {}
    siblings: dict[str, Member] = {}
    size = os.path.getsize(path)
    with damage_explained(archive):
        for stored_name, member_size, opener in (_zip_entries if kind == "zip" else _tar_entries)(path, run):
            parts = re.split(r"[/\\]", re.sub(r"[\0-\x1f\x7f-\x9f\ud800-\udfff]", "?", stored_name[:1000]))
            name = "/".join(part for part in parts if part not in ("", ".", ".."))
            if name in members:
                raise InputError(f"{archive} holds {name} twice; unpack it, and name the files to read")
            member = members[name] = Member(f"{archive}/{name}")
            member.opener, member.size = opener, member_size
            member.archive_bytes, member.siblings = size, siblings
            siblings[member] = member
    return members


def _local_copy(archive: Elsewhere, run: Run) -> str:
    run.scratch.require(archive.size or 0, f"a copy of {archive}")
    path = run.scratch.path("-" + re.sub(r"[^\w.-]", "_", archive.rpartition("/")[2][-100:]))
    with archive.open() as source, path.open("wb") as copied:
        shutil.copyfileobj(source, copied, MIB)
    return str(path)


def _zip_entries(path: str, run: Run) -> Iterator[Entry]:
    archive = open_zip(path, path, run, any_method=True)

    def open_entry(entry: zipfile.ZipInfo) -> IO[bytes]:
        with damage_explained(path):
            if entry.compress_type == zipfile.ZIP_BZIP2:
                # As stored, it is a bzip2 file with checksums of its own.
                stored = copy.copy(entry)
                stored.compress_type, stored.file_size = zipfile.ZIP_STORED, entry.compress_size
                del stored.CRC
                return decompressed(archive.open(stored), "bz2")
            file = archive.open(entry)
        if entry.compress_type == zipfile.ZIP_LZMA:  # Short reads unpack to little.
            return io.BufferedReader(_Part(file.read, entry.file_size, most=4096))
        return file

    for entry in archive.infolist():
        is_link = entry.external_attr >> 28 == 0o12
        if not entry.filename.endswith("/") and not is_link:
            yield entry.filename, entry.file_size, functools.partial(open_entry, entry)


class _Forward:
    """A stream as the file that tarfile wants, refusing the huge headers that it would read whole."""

    def __init__(self, stream: ByteStream) -> None:
        self._stream = stream

    def tell(self) -> int:
        return self._stream.tell()

    def seekable(self) -> bool:
        return False

    def seek(self, position: int) -> None:
        if position < self.tell():
            raise ValueError("its members overlap")
        while self.tell() < position:
            if not self.read(min(MIB, position - self.tell())):
                raise EOFError

    def read(self, size: int) -> bytes:
        if not 0 <= size <= 4 * MIB:
            raise ValueError("a header is too long")
        return self._stream.read(size)


class _Checked(tarfile.TarInfo):
    """tarfile takes a damaged or missing header after the first for the end of the archive."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":  # a block of zeros, which is the proper end
                raise
            raise ValueError(str(error)) from None


def _tar_entries(path: str, run: Run) -> Iterator[Entry]:
    with open_bytes(path, run) as stream, run.progress(stream.size, "unpacking", "B") as advance:
        stream.decompress_ahead()
        file: Any = _Forward(stream) if stream.compression else run.cleanup.enter_context(open(path, "rb"))  # noqa: SIM115
        archive, total, reported = tarfile.TarFile(fileobj=file, tarinfo=_Checked), 0, 0
        for count, entry in enumerate(archive):
            total += entry.size
            check_unpacked(path, total, stream.size or 0)
            if count > _MOST_MEMBERS or entry.issparse() or entry.size < 0:
                raise InputError(f"{path} holds sparse files or more than {_MOST_MEMBERS:,}; unpack it first")
            if entry.isreg() and stream.compression:
                yield entry.name, entry.size, _copy_out(_Part(file.read, entry.size), run)
            elif entry.isreg():
                yield entry.name, entry.size, functools.partial(_open_in_place, path, entry)
            position = stream.position
            advance(position - reported)
            reported = position
        while rest := file.read(MIB):  # The checksum of a compressed stream comes last.
            if rest.strip(b"\0"):
                raise ValueError("there is data after its end")


class _Part(io.RawIOBase):
    """The next `size` bytes of a file, at `most` so many in one read."""

    def __init__(self, read: Callable[[int], bytes], size: int, most: int = MIB) -> None:
        self._read, self._left, self._most = read, size, most

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        wanted = min(len(buffer), self._left, self._most)
        if len(data := self._read(wanted)) < wanted:
            raise EOFError
        buffer[:wanted], self._left = data, self._left - wanted
        return wanted


def _open_in_place(path: str, entry: tarfile.TarInfo) -> IO[bytes]:
    file = File(path)
    position = entry.offset_data

    def read(size: int) -> bytes:
        nonlocal position
        position += size
        return bytes(file.read_some(position - size, size))

    return io.BufferedReader(_Part(read, entry.size))


def _copy_out(content: _Part, run: Run) -> Callable[[], IO[bytes]]:
    from xopen import xopen

    path = run.scratch.path()
    with xopen(path, "wb", compresslevel=1, threads=0, format="zst") as file:
        shutil.copyfileobj(content, file, MIB)
    return lambda: xopen(path, "rb", threads=0, format="zst")
