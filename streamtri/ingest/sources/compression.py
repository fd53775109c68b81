"""Decompression that checks a file to its last byte.

A file may hold several compressed streams, one after another. Python's bz2 and lzma modules take a damaged
later stream for trailing garbage, and stop at the padding that xz allows, so those two are driven here.
"""

import bz2
import io
import lzma
import re
from typing import IO, Any

from streamtri.errors import InputError
from streamtri.units import MIB, format_size

_MOST_RATIO = 200  # edge lists compress by 3 to 30 times
_ALWAYS_UNPACKED = 256 * MIB
_MAGIC = {
    "gz": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY|\x17rE)",
    "xz": rb"\xfd7zXZ",
    "zst": rb"\x28\xb5\x2f\xfd|[P-_]\*M\x18",
}
_INPUT_BYTES = 1 << 15


def check_unpacked(name: str, unpacked: int, packed: int) -> None:
    if unpacked > max(_ALWAYS_UNPACKED, _MOST_RATIO * packed):
        raise InputError(
            f"{name} unpacks from {format_size(packed)} to {format_size(unpacked)} or more, which is absurd "
            "for a graph; if you trust it, unpack it yourself"
        )


def compression_of(start: bytes) -> str | None:
    return next((name for name, magic in _MAGIC.items() if re.match(magic, start)), None)


def decompressed(file: IO[bytes], compression: str) -> IO[bytes]:
    if compression in ("bz2", "xz"):
        return io.BufferedReader(_Streams(file, compression))
    from xopen import xopen

    return xopen(file, "rb", threads=0, format=compression)


def history_bytes(start: bytes) -> int:
    """How much of its output the decompressor of a file that starts so may keep."""
    compression = compression_of(start)
    if compression == "xz" and (lzma2 := re.search(rb"(?s)\x21\x01(.)", start[14:48])):
        return (2 + lzma2[1][0] % 2) << (min(lzma2[1][0], 40) // 2 + 11)
    if compression == "zst" and len(start) > 8 and start[0] == 0x28:
        if start[4] & 0x20:  # one segment, as long as the content
            return int.from_bytes(start[5:9], "little") if start[4] >> 7 else MIB
        return (8 + start[5] % 8) << (start[5] // 8 + 7)
    return 4 * MIB if compression == "bz2" else MIB


class _Streams(io.RawIOBase):
    """The content of all the bzip2 or xz streams of a file."""

    def __init__(self, file: IO[bytes], compression: str) -> None:
        self._file, self._is_xz = file, compression == "xz"
        self._decompressor = self._new_decompressor()

    def _new_decompressor(self) -> Any:
        return lzma.LZMADecompressor(lzma.FORMAT_XZ) if self._is_xz else bz2.BZ2Decompressor()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while True:
            data = b""
            if self._decompressor.eof:
                if not (data := self._next_stream()):
                    return 0
                self._decompressor = self._new_decompressor()
            elif self._decompressor.needs_input and not (data := self._file.read(_INPUT_BYTES)):
                raise EOFError
            if content := self._decompressor.decompress(data, len(buffer)):
                buffer[: len(content)] = content
                return len(content)

    def _next_stream(self) -> bytes:
        """The first bytes of the next stream, or none at the end of the file."""
        data, padding = self._decompressor.unused_data or self._file.read(_INPUT_BYTES), 0
        while self._is_xz and data.startswith(b"\0"):
            rest = data.lstrip(b"\0")
            padding += len(data) - len(rest)
            data = rest or self._file.read(_INPUT_BYTES)
        if padding % 4:
            raise ValueError("the zeros after a stream are not valid padding")
        return data
