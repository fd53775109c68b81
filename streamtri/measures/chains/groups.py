"""The groups that have an open item, listed in scratch."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps

# A *member* of a group is one word: the item's number, and below that a byte with its bound.
BOUND_BITS, BOUND_MASK = 8, 255
NO_MEMBER = -1  # in the place of an item that cannot fall. It reads as the greatest bound.


class Groups:
    """Each has `width` members and two *homes*, which are nodes: that of its last member, and before it that of the rest."""

    def __init__(self, run: Run, width: int, top: int) -> None:
        """Items are open if their bounds are below `top`."""
        self._run, self.width, self._top = run, width, top
        self.homes, self.members = run.scratch.column(np.uint32), run.scratch.column(np.int64)

    def __len__(self) -> int:
        return len(self.homes) // 2

    def add(
        self, homes: Sequence[np.ndarray], items: Sequence[np.ndarray], bounds: Sequence[np.ndarray]
    ) -> None:
        """Keep those of some groups that count at an open level above 1. Threads may do so at once.

        There is an array of `homes` for each of the two, and one of `items` and of `bounds` for each member.
        """
        levels = np.minimum.reduce(bounds)
        kept = np.flatnonzero((levels > 1) & (levels < self._top))
        members = [
            np.where(
                bound[kept] < self._top, item[kept].astype(np.int64) << BOUND_BITS | bound[kept], NO_MEMBER
            )
            for item, bound in zip(items, bounds, strict=True)
        ]
        # A home with no open member need not hear of the group.
        first = np.where(np.maximum.reduce(members[:-1]) == NO_MEMBER, homes[1][kept], homes[0][kept])
        last = np.where(members[-1] == NO_MEMBER, first, homes[1][kept])
        start = self.homes.append(np.column_stack([first, last]).ravel()) // 2
        self.members.write(self.width * start, np.column_stack(members).ravel())

    def scan(self, label: str) -> Iterator[Span]:
        """Ranges of groups, in order."""
        self._run.scans += 1
        spans = steps(len(self), 8 + 8 * self.width)
        return self._run.track(spans, len(spans), label)

    def read_homes(self, span: Span) -> np.ndarray:
        return self.homes.read(2 * span[0], 2 * span[1])

    def read_members(self, span: Span) -> np.ndarray:
        return self.members.read(self.width * span[0], self.width * span[1])
