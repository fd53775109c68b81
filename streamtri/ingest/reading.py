"""One reading of a source: what the user asked for, and apart from that, what has been found."""

from dataclasses import dataclass, field

from streamtri.engine.run import Run
from streamtri.errors import Doubt, InputError, warning_keys
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sniff.plan import Plan

_MOST_ALIKE = 50  # notes, or warnings with one code


@dataclass
class Findings:
    first: Plan | None = None  # of the first shard that had rows; later ones may continue it
    formats: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    bad_lines: int = 0
    named: bool = False  # names have come, so later integers are names too
    weighed: bool = False  # some edge has had a weight of its own
    id_widths: int = 0  # how integer ids were written; see `plain_lines.WIDTHS`
    # The name of the first container that said that it is two-mode, and of the first that did not.
    two_mode: str | None = None
    one_mode: str | None = None


@dataclass
class Reading:
    run: Run
    given: ReadSettings = field(default_factory=ReadSettings)
    live: bool = False  # a pipe may pause, and what has come is then passed on
    for_import: bool = False  # An import takes uint32 ids as they are, and batches of any size.
    any_bytes: bool = False  # text that is not UTF-8 is no fault
    may_skip: bool = True  # False where a skipped line would give the later ones wrong numbers
    found: Findings = field(default_factory=Findings)

    @property
    def two_mode(self) -> bool:
        """Whether the graph has two sides. Without --bipartite, this is known once the first batch has come."""
        return self.given.bipartite or self.found.two_mode is not None

    def settle_mode(self, name: str, is_two_mode: bool) -> None:
        """Take note of what a container says of itself. Unless the user has spoken, all must agree."""
        found = self.found
        if self.given.bipartite:
            return
        if not is_two_mode:
            found.one_mode = found.one_mode or name
        elif found.two_mode is None:
            found.two_mode = name
            self.given.check_two_mode()
            self.report(f"{name} was read as a two-mode graph, as with --bipartite")
        if found.one_mode and found.two_mode:
            raise InputError(
                f"{found.two_mode} is a two-mode graph, but {found.one_mode} does not say that it is; "
                "pass --bipartite if all are, or else read them apart"
            )

    def report(self, *remarks: str) -> None:
        """Each doubt becomes a warning, and any other text a note."""
        for remark in remarks:
            kept = self.found.warnings if isinstance(remark, Doubt) else self.found.notes
            code = getattr(remark, "code", None)
            if remark not in kept and sum(getattr(each, "code", None) == code for each in kept) < _MOST_ALIKE:
                kept.append(remark)

    def has_warned(self, code: str) -> bool:
        return code in warning_keys(self.found.warnings)["warning_codes"]

    def reject(self, count: int, message: str, *, are_all: bool = False) -> None:
        """Raise for bad lines or rows, or count them where the user asked to skip them.

        `are_all` says that no good one has been seen, so that skipping would be bad advice.
        """
        if not self.given.skip_bad_lines:
            is_advised = self.may_skip and not are_all
            raise InputError(f"{message}, or pass --skip-bad-lines" if is_advised else message)
        if not self.found.bad_lines:
            first = message.partition("; ")[0]
            self.report(Doubt("bad-lines", f"bad lines were skipped; the first was {first}"))
        self.found.bad_lines += count

    def miscounted(self, message: str) -> None:
        """Raise for a file that is not as long as its header states, or warn where bad lines are skipped."""
        if not self.given.skip_bad_lines:
            raise InputError(
                f"{message}; it may be cut short, or need another --format. --skip-bad-lines reads what is there"
            )
        self.report(Doubt("cut-short", message))
