"""Sizes as people write them. K, M, G and T are powers of 1024."""

import re

from streamtri.errors import UsageError

MIB = 1 << 20


def parse_size(size: int | str) -> int:
    """Bytes in a size.

    >>> parse_size("1.5G"), parse_size("512 MiB"), parse_size(4096)
    (1610612736, 536870912, 4096)
    """
    found = re.fullmatch(r"(\d+(?:\.\d*)?|\.\d+)\s*(?:([KMGT])I?)?B?", str(size).strip().upper())
    if not found:
        raise UsageError(f"cannot read {size!r} as a size; write it like 512M or 4G")
    return int(float(found[1]) * 1024 ** " KMGT".index(found[2] or " "))


def format_size(size: int) -> str:
    """A size that `parse_size` reads, rounded up.

    >>> format_size(300 * MIB + 1), format_size(30 << 30), format_size(2000)
    ('301M', '30G', '2K')
    """
    unit = "K" if size < MIB else "M" if size < 10 << 30 else "G"
    return f"{-(-size // parse_size('1' + unit))}{unit}"
