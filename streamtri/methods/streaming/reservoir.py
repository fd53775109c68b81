"""Triangles of a stream from a weighted sample of its edges.

A triangle is counted when its last edge arrives, and taken off when one of its edges is deleted, weighted by the
inverse of the chance that the other two are held. See De Stefani, Epasto, Riondato and Upfal, "TRIEST: Counting
Local and Global Triangles in Fully-dynamic Streams with Fixed Memory Size", and Shin, Kim, Hooi and Faloutsos,
"Think Before You Discard".

Every edge is held, and the count is exact, until the slots are full. From then on the stream is taken a *block*
at a time: the sample is thinned to make room, the block is held whole, and its triangles are counted. Edges that
are not held are then recognised by `FirstSight`, or where there are deletions by a `Ledger`.

While one block is counted, the start of the next is read and filtered. It waits, unsearched, in a `Backlog`.
"""

import numpy as np

from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.errors import Doubt
from streamtri.jit.hashing import derive_seed
from streamtri.methods.estimate import Estimate
from streamtri.methods.intervals import hits_warnings, score_interval
from streamtri.methods.streaming import estimates, held
from streamtri.methods.streaming.backlog import Backlog
from streamtri.methods.streaming.first_sight import FirstSight, without_loops
from streamtri.methods.streaming.ledger import Ledger
from streamtri.methods.streaming.thinning import thin_out

_BYTES_PER_WAITING_EDGE = 16  # with its weight


def block_size(slots: int) -> int:
    """A small block leaves more slots to the sample, but each block costs a few passes over all of them.

    So it has a sixteenth of the slots while they fit the processor's cache, growing to a third. A tiny
    sample also gets a larger share, or calling the kernels would be the main cost.
    """
    return max(1, min(slots // 6, 512), slots // 16, min(slots // 3, slots**2 >> 22))


def _backlog_size(slots: int) -> int:
    """The edges that may be read ahead of the counting."""
    return block_size(slots) // 3


def held_bytes(sample_edges: int, parts: int) -> int:
    slots = 2 * sample_edges
    each = held.BYTES_PER_EDGE + held.INDEX_BYTES_PER_EDGE + estimates.BYTES_PER_EDGE
    waiting = _backlog_size(slots) * _BYTES_PER_WAITING_EDGE
    return slots * each + block_size(slots) * estimates.bytes_per_change(parts) + waiting


class Reservoir:
    def __init__(
        self,
        run: Run,
        seed: int,
        sample_edges: int,
        filter_bytes: int,
        most_nodes: int,
        parts: int,
        signed: bool,
    ) -> None:
        self._seed, self._filter_bytes, self._signed = seed, filter_bytes, signed
        self._held = held.HeldEdges(2 * sample_edges)
        self._block = block_size(self._held.most)
        self._room = self._block  # the lines that the present block can still take
        self._thinnings = 0
        self._filter: FirstSight | Ledger | None = None  # none while every edge is held
        self.estimates = estimates.Estimates(run, self._held.most, self._block, most_nodes, parts)
        overlap = parts > 1 and estimates.is_worth_threads(self._held.most)
        self._backlog = Backlog(_backlog_size(self._held.most) if overlap else 0)

    def close(self) -> None:
        self._backlog.close()

    def add(self, pairs: np.ndarray, signs: np.ndarray | None) -> None:
        """Lines as source, target, source, target... A negative sign deletes."""
        edges = without_loops(pairs)
        adds = np.ones(len(edges), bool) if signs is None else (signs > 0)[pairs[0::2] != pairs[1::2]]
        done = self._add_while_exact(edges, adds.view(np.uint8))
        if self._filter is None or done == len(edges):
            return
        if isinstance(self._filter, Ledger):
            changes = self._filter.check(edges[done:], adds[done:].view(np.uint8))
        else:
            changes = self._filter.new_edges(edges[done:])
        self._backlog.add(lambda: self._add_to_sample(*changes), len(edges) - done)

    def _add_while_exact(self, edges: np.ndarray, adds: np.ndarray) -> int:
        done = 0
        while done < len(edges) and not self._filter:
            stop = min(len(edges), done + self._room)
            taken = self._held.apply(edges[done:stop], adds[done:stop], holds_all=True)
            done, self._room = done + taken, self._room - taken
            if done < stop:  # The slots are full, though some may hold deleted edges.
                if len(present := self._held.present()) > self._held.most - self._block:
                    self._start_filter(present)
                del present
                self._next_block(thin=True)
            elif not self._room:
                self._next_block(thin=False)
        return done

    def _start_filter(self, present: np.ndarray) -> None:
        key = derive_seed(self._seed, 0, 0)
        if self._signed:
            self._filter = Ledger(key, self._filter_bytes)
            for start, stop in steps(len(present), 16):
                self._filter.check(present[start:stop], np.ones(stop - start, np.uint8))
        else:
            self._filter = FirstSight(key, self._filter_bytes)
            self._filter.remember(present)

    def _add_to_sample(self, edges: np.ndarray, values: np.ndarray) -> None:
        """`values` are the edges' weights or, with signs, 1 to add and 0 to delete.

        A block ends after a fixed number of lines. Ending when the slots fill would depend on the sample.
        """
        while len(edges):
            if not self._room:
                self._next_block(thin=True)
            count = min(len(edges), self._room)
            if self._signed:
                self._held.apply(edges[:count], values[:count], holds_all=False)
            else:
                self._held.append(edges[:count], values[:count])
            edges, values, self._room = edges[count:], values[count:], self._room - count

    def _next_block(self, thin: bool) -> None:
        self.estimates.count(self._held.slots)
        self._room = self._block
        if thin:
            self._thinnings += 1
            key = derive_seed(self._seed, 1, self._thinnings)
            thin_out(self._held, self._held.most - self._block, self.estimates, key)

    def total(self) -> Estimate:
        """The estimate so far, without the nodes' values."""
        self._backlog.finish()
        sums = self.estimates
        sums.count(self._held.slots)
        if self._filter is None:
            estimate = Estimate(round(sums.triangles), exact=True)
        else:
            # The skew is that of all the hits, whether they made triangles or broke them.
            heaviest_hit = 0.0 if sums.hits else float(self._held.slots.weights.max(initial=1)) ** 2
            ends = score_interval(sums.made_and_broken, max(0.0, sums.variance), heaviest_hit)
            low, high = (max(0.0, end - sums.made_and_broken + sums.triangles) for end in ends)
            warnings = hits_warnings(sums.hits, (low, high), "--sample-edges")
            estimate = Estimate(
                sums.triangles, warnings=warnings, interval=(low, high), details={"hits": sums.hits}
            )
        if isinstance(self._filter, FirstSight):
            self._filter.qualify(estimate)
        if self._signed:
            self._report_broken_rules(estimate)
        return estimate

    def _report_broken_rules(self, estimate: Estimate) -> None:
        repeats, strays, trusted = self._held.repeats, self._held.strays, 0
        if isinstance(ledger := self._filter, Ledger):
            repeats, strays, trusted = repeats + ledger.repeats, strays + ledger.strays, ledger.trusted
        estimate.details |= {
            "repeated_additions": repeats,
            "absent_deletions": strays,
            "unchecked_lines": trusted,
        }
        if not repeats + strays:
            return
        found = (
            "with --signs, a line must add an edge that is absent or delete one that is present, but "
            f"{repeats:,} added a present edge and {strays:,} deleted an absent one; they were ignored"
        )
        if trusted:
            estimate.interval = None
            found += (
                f". Another {trusted:,} could not be checked, so the estimate may be far off; "
                "mend the stream, or raise --filter-size"
            )
        estimate.warnings.append(Doubt("unmatched-signs", found))

    def estimate(self, nodes: int) -> Estimate:
        estimate = self.total()
        by_rank = self.estimates.nodes.triangles[:nodes]
        estimate.by_rank = by_rank.astype(np.int64) if estimate.exact else by_rank
        return estimate
