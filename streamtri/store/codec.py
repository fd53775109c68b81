"""Streams of 32-bit numbers in few bytes (after Lemire, Kurz and Rupp, "Stream VByte").

Numbers go in groups of four. A group has a control byte, with two bits for each number that say how many of
its low bytes are kept. All control bytes come first and then all kept bytes, so one table look-up and one
byte shuffle decode a group. A stream's first byte, its *mode*, says which four lengths the two bits stand
for; mode 0 means that every number is 0, and nothing follows.

Both directions touch up to SLACK bytes past a stream's end, and numbers up to the end of the last group.
"""

from typing import Any

import numpy as np

from streamtri.jit.compiler import U8, OutU8, OutU32, helper
from streamtri.jit.lanes import LANES, load, splat, store
from streamtri.jit.machine import at
from streamtri.jit.shuffles import NO_BYTE, last_lane, running_sums, shuffle_bytes

SLACK = 16
DAMAGED = -1
_LENGTHS = np.array([(0, 0, 0, 0), (0, 1, 2, 3), (0, 1, 2, 4), (1, 2, 3, 4)])  # by mode


def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each mode and control byte: the group's size, and the shuffles that spread and that squeeze it."""
    lengths = _LENGTHS[:, np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]
    kept = (np.arange(4) < lengths[..., None]).reshape(-1, 16)
    spread, squeeze = np.where(kept, kept.cumsum(axis=1) - 1, NO_BYTE), np.argsort(~kept, 1, "stable")
    return (
        kept.sum(axis=1).astype(np.uint8),
        spread.astype(np.uint8).ravel(),
        squeeze.astype(np.uint8).ravel(),
    )


_GROUP_BYTES, _SPREAD, _SQUEEZE = _tables()


def stream_room(numbers: int, streams: int = 1) -> int:
    """The most bytes that encoding can touch."""
    return 17 * (numbers // 4 + streams) + streams + SLACK


@helper
def _best_mode(numbers: OutU32, count: Any) -> Any:
    over_0 = over_1 = over_2 = over_3 = np.uint32(0)  # how many numbers need more than so many bytes
    for i in range(count):
        number = numbers[np.uint64(i)]
        over_0 = np.uint32(over_0 + (number > np.uint32(0)))
        over_1 = np.uint32(over_1 + (number > np.uint32(0xFF)))
        over_2 = np.uint32(over_2 + (number > np.uint32(0xFFFF)))
        over_3 = np.uint32(over_3 + (number > np.uint32(0xFFFFFF)))
    if not over_3:
        return 1 if over_0 else 0
    return 2 if np.int64(over_0) + over_2 < count + over_3 else 3


@helper
def _code(number: Any, one: Any, two: Any, three: Any) -> Any:
    return np.uint8(np.uint8(number > one) + np.uint8(number > two) + np.uint8(number > three))


@helper
def encode_stream(numbers: OutU32, count: Any, data: OutU8, position: Any) -> Any:
    """Write the first `count` numbers at `position`, and return where they end. Their last group is filled with 0."""
    groups = (count + 3) >> 2
    for i in range(count, 4 * groups):
        numbers[np.uint64(i)] = 0
    mode = _best_mode(numbers, count)
    data[np.uint64(position)] = mode
    if not mode:
        return position + 1
    controls, position = position + 1, position + 1 + groups
    one = np.uint32(0xFF if mode == 3 else 0)
    two, three = np.uint32(one << 8 | 0xFF), np.uint32(one << 16 | 0xFFFF)
    for group in range(groups):
        data[np.uint64(controls + group)] = (
            _code(numbers[np.uint64(4 * group)], one, two, three)
            | _code(numbers[np.uint64(4 * group + 1)], one, two, three) << 2
            | _code(numbers[np.uint64(4 * group + 2)], one, two, three) << 4
            | _code(numbers[np.uint64(4 * group + 3)], one, two, three) << 6
        )
    for group in range(groups):
        row = 256 * mode + at(data, controls + group)
        shuffle_bytes(numbers, 4 * group, _SQUEEZE, 16 * row, data, position)
        position += at(_GROUP_BYTES, row)
    return position


@helper
def decode_stream(data: U8, position: Any, end: Any, numbers: OutU32, to: Any, count: Any) -> Any:
    """Read `count` numbers into numbers[to:]. Returns where they end, or DAMAGED if that is not within `end`.

    `position` may itself be DAMAGED, so that several streams can be read before one check.
    """
    groups = (count + 3) >> 2
    if not 0 <= position < end or at(data, position) > 3:
        return DAMAGED
    mode = at(data, position)
    if not mode:
        for i in range(4 * groups):
            numbers[np.uint64(to + i)] = 0
        return position + 1
    controls, position = position + 1, position + 1 + groups
    for group in range(groups):
        if position > end:
            return DAMAGED
        row = 256 * mode + at(data, controls + group)
        shuffle_bytes(data, position, _SPREAD, 16 * row, numbers, to + 4 * group)
        position += at(_GROUP_BYTES, row)
    return position if position <= end else DAMAGED


@helper
def add_up_steps(steps: OutU32, start: Any, count: Any, plus: Any, sums: OutU32) -> None:
    """The running sums of `count` steps from `start` on, each with `plus` added. It works in whole vectors."""
    before = splat(0)
    for i in range(start, start + count, LANES):
        some = running_sums(load(steps, i) + plus)
        store(sums, i, some + before)
        before = before + last_lane(some)
