"""A delimited text as a table, and what its lines add to a table's plan."""

import re
from dataclasses import replace

from streamtri.errors import Doubt, InputError
from streamtri.ingest.options import ReadSettings
from streamtri.ingest.sniff import separators as between
from streamtri.ingest.sniff.edges import edges_plan
from streamtri.ingest.sniff.ends import flag
from streamtri.ingest.sniff.lines import WHITESPACE, Head, Line, head_lines, holds_data, is_number, split
from streamtri.ingest.sniff.plan import MOST_TITLE_ROWS, SAMPLE_ROWS, Dialect, Plan, Sample

SAMPLE_LINES = SAMPLE_ROWS + MOST_TITLE_ROWS + 1
FORMAT_LINES = 500  # which are enough to tell the format and the separator
_ERROR_CELL = re.compile(r"\s*#(N/A|[A-Z/0]{3,}[!?])")  # a spreadsheet's lost value, which is no comment


class TextTable:
    """The first lines that hold data. They can be cut into cells in several ways."""

    def __init__(self, head: Head, given: ReadSettings) -> None:
        self._head, self._given, self._skip = head, given, Dialect().skip
        self._told = between.given_separators(given.delimiter)
        self.lines: list[Line] = []
        self._comments: list[Line] = []
        for line in head_lines(head, partial=True):
            if line.number == 1 and (hint := re.fullmatch(r'"?sep=([^"])"?', line.text)):
                self._skip, self._told = line, self._told or hint[1]
            elif holds_data(line, given.comments):
                self.lines.append(line)
                if len(self.lines) == SAMPLE_LINES:
                    break
            elif not self.lines and line.text.strip(' \t,;|"'):
                self._comments = [*self._comments[-FORMAT_LINES:], line]
        self.complete = head.complete and len(self.lines) < SAMPLE_LINES
        is_cut = not head.complete and not head.data.endswith(b"\n") and bool(self.lines)
        is_cut = is_cut and self.lines[-1].end == len(head.data) and self.lines[-1].number > 1
        self._cut = [self.lines.pop()] if is_cut else []

    def _sample(
        self, lines: list[Line], separators: str, padding: str = "", most: int = SAMPLE_LINES
    ) -> Sample:
        rows = [split(line.text, separators, padding) for line in lines[:most]]
        sample = Sample(self._head.name, rows, len(self.lines) if self.complete else None, lines=lines)
        dialect = Dialect(separators, padding, self._given.comments, self._skip)
        return replace(sample, dialect=dialect, comments=self._comments)

    def wide(self) -> Sample:
        """As the cells of a matrix, or of a few long rows."""
        lines = self.lines + self._cut * (len(self.lines) < 4)
        separators = self._told or (between.widest_separators(lines) if lines else WHITESPACE)
        return self._sample(lines, separators, most=100)

    def narrow(self, keys: int = 2, single: bool = False) -> Sample:
        """As rows that start with so many ids. With `single`, they may have just one cell."""
        texts = [line.text for line in self.lines[:FORMAT_LINES]]
        if self._told or not texts:
            return self._sample(self.lines, self._told or WHITESPACE + ",;|")
        if keys == 2 and (printed := between.printed_form(texts)):
            return self._sample(self.lines, *printed)
        sample = self._sample(self.lines, between.choose_separators(texts, keys, single))
        has_tabs = keys == 2 and sample.dialect.separators == "\t"
        if has_tabs and (other := between.second_separator(sample.filled[1:])):
            ends = edges_plan(self._sample(self.lines, other + "\t"), self._given).ends
            raise InputError(
                f"{sample.name} uses both tabs and {other!r} between fields; if both separate them, pass "
                f"--delimiter '{other}\\t' {flag(ends)}, and if only tabs do, --delimiter tab"
            )
        return sample


def with_lines(plan: Plan, sample: Sample) -> Plan:
    """A table's plan, with the line after which its text is read."""
    skip = sample.lines[plan.skip_rows - 1] if plan.skip_rows else sample.dialect.skip
    # Among names, a line like "#a,b" may be an edge, which the parser will say.
    may_be_rows = plan.names or any(_ERROR_CELL.match(each.text) for each in sample.comments)
    if not plan.skip_rows and sample.comments and sample.rows and (plan.headings or not may_be_rows):
        skip = sample.comments[-1]
    return replace(plan, dialect=plan.dialect._replace(skip=skip))


def edge_list_plan(sample: Sample, given: ReadSettings) -> Plan:
    plan, separators = with_lines(edges_plan(sample, given), sample), sample.dialect.separators
    if plan.rows and all(re.fullmatch("'.*'", "".join(row[plan.ends[0] :][:1])) for row in plan.rows):
        plan = replace(plan, dialect=plan.dialect._replace(may_guard=False))  # These are quotes.
    if plan.names and not given.columns:
        most_fields = _most_fields(plan, max(sample.width, len(plan.headings)))
        plan = replace(plan, dialect=plan.dialect._replace(most_fields=most_fields))
    if plan.value is not None and separators == "," and not plan.decimal_mark:
        headed = len(sample.filled[plan.skip_rows - 1]) + (plan.headings[:1] == [""]) if plan.skip_rows else 0
        after = [row[plan.value + 1] for row in plan.rows if len(row) > headed > plan.value]
        if after and all(re.fullmatch(r"\d{1,6}", each) for each in after):
            text = f"lines of {plan.name} have more fields than its header, as if decimal commas cut the weights short"
            plan = plan.remarking(Doubt("weights", f"{text}; quote those, or head every column"))
    note = f"ids are {'names' if plan.names else 'integers'}, {between.describe(separators)}-separated"
    return plan.remarking(note) if sample.rows else plan


def _most_fields(plan: Plan, width: int) -> int:
    """Where a name may hold the separator, a line with more fields than the rest cannot be trusted."""
    rows, separators, are_first = plan.rows, plan.dialect.separators, max(plan.ends) == 1
    firsts = [row[plan.ends[0]] for row in rows if len(row) > plan.ends[0]]
    if 2 * sum(bool(re.fullmatch(r"[(\[][^)\]]*", each)) for each in firsts) > len(firsts):
        raise InputError(
            f"{plan.name} has names in brackets that hold the separator, so they fall into pieces like {firsts[0]!r}; "
            "save it with tabs between the names, or say what separates them with --delimiter"
        )
    further = [row[2] for row in rows if len(row) > 2 and are_first]
    are_values = all(is_number(each.replace(",", ".")) or each[:1] in "{+-" for each in further)
    are_values |= plan.value == 2
    if separators == "\t" or (further and are_values and (width > 2 or separators != WHITESPACE)):
        return 0
    if further and are_values and not any(row[-1].endswith("}") for row in rows):
        return 3  # Some edges have a weight.
    if width > 2 and separators == WHITESPACE and not plan.headings and are_first:
        raise InputError(
            f"{plan.name} has several words on a line, so its names may hold blanks; if the first two are the ends, "
            f"pass {flag(plan.ends)}, for a node and its neighbours --format adjacency, or else name the --delimiter"
        )
    return 0 if any(row[-1].endswith("}") for row in rows) else width
