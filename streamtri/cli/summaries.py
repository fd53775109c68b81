"""Results as text for people."""

import math
from collections.abc import Iterable
from typing import Any

from streamtri.units import format_size


def _lines(rows: list[tuple[str, object]]) -> str:
    return "\n".join(
        f"{name:<23} {value:,}" if isinstance(value, int) else f"{name:<23} {value}" for name, value in rows
    )


def store(facts: dict[str, Any]) -> str:
    origin = facts["import"]
    rows = [
        ("store", f"{facts['path']} ({format_size(facts['bytes'])})"),
        *((key.replace("_", " "), facts[key]) for key in ("nodes", "edges", "wedges", "max_degree")),
        *((key.replace("_", " "), round(facts[key])) for key in facts if key.endswith("triangles")),
        ("source", f"{origin['format']}, {origin['edges_read']:,} edges read"),
        (
            "dropped",
            f"{origin['loops']:,} loops, {origin['repeats']:,} repeats, {origin['bad_lines']:,} bad lines",
        ),
        *(("note", note) for note in origin["notes"]),
        *(("warning", warning) for warning in origin["warnings"]),
    ]
    if "methods" in facts:
        rows.append(("budget", format_size(facts["memory_bytes"])))
        for name, plan in facts["methods"].items():
            scans = "does not fit" if plan["scans"] is None else f"scans: {plan['scans']}"
            least, scratch = format_size(plan["least_memory_bytes"]), format_size(plan["scratch_bytes"])
            rows.append((name, f"{scans}; least memory: {least}; scratch: {scratch}"))
    return _lines(rows)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    if isinstance(value, str):  # A name may hold what a terminal would obey.
        return value if value.isprintable() else ascii(value)
    return "-" if value is None else f"{value:,}"


def _table(headings: list[str], rows: Iterable[Iterable[object]]) -> str:
    cells = [headings, *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    )


def _warnings(facts: dict[str, Any]) -> list[tuple[str, object]]:
    return [("warning", warning) for warning in facts.get("warnings", ())]


def _settings(facts: dict[str, Any]) -> list[str]:
    return [f"{key} {value}" for key, value in facts["parameters"].items()]


def plain(facts: dict[str, Any]) -> str:
    return _lines(
        [(key.replace("_", " "), value) for key, value in facts.items() if key != "warnings"]
        + _warnings(facts)
    )


def count(facts: dict[str, Any]) -> str:
    seed = [] if facts["seed"] is None else [f"seed {facts['seed']}"]
    rows: list[tuple[str, object]] = [
        ("method", ", ".join([facts["method"], *_settings(facts), *seed])),
        ("nodes", facts["nodes"]),
        ("edges", facts["edges"]),
    ]
    if facts.get("hits") == 0 and facts["interval"] and facts["interval"][1]:
        rows.append(("triangles", f"fewer than {math.ceil(facts['interval'][1]):,} (no sample hit)"))
    else:
        rows.append(
            ("triangles", facts["triangles"] if facts["exact"] else f"{facts['triangles']:,.1f} (estimate)")
        )
        rows += (
            [("95% interval", "{:,.1f} to {:,.1f}".format(*facts["interval"]))] if facts["interval"] else []
        )
        rows.append(("transitivity", f"{facts['transitivity']:.6g}"))
    if facts["average_clustering"] is not None:
        averages = facts["average_clustering"], facts["average_clustering_degree_2"]
        rows.append(("average clustering", "{:.6g} ({:.6g} over degree 2 and up)".format(*averages)))
    if values := facts.get("eigenvalues"):
        rows.append(
            ("eigenvalues", ", ".join(f"{value:.5g}" for value in values[:8]) + ", ..." * (len(values) > 8))
        )
    peak = format_size(facts["peak_memory_bytes"])
    rows.append(("cost", f"{facts['seconds']:.2f} s; scans: {facts['scans']}; peak memory: {peak}"))
    if "workers" in facts:
        rows.append(
            ("workers", f"{facts['workers']}; peak memory: {format_size(facts['worker_peak_memory_bytes'])}")
        )
    return _lines(rows + _warnings(facts))


def comparison(facts: dict[str, Any]) -> str:
    def row(each: dict[str, Any]) -> list[object]:
        sizes = [
            format_size(each[key]) if key in each else None for key in ("peak_memory_bytes", "scratch_bytes")
        ]
        error = None if each["relative_error"] is None else f"{each['relative_error']:.2%}"
        measures = [each[key] for key in ("pearson", "spearman", "mean_relative_error")]
        return [each["method"], each.get("seconds"), each.get("scans"), *sizes, error, *measures]

    estimates = [each for each in facts["methods"] if each["method"] != "exact"]
    headings = [
        "method",
        "seconds",
        "scans",
        "memory",
        "scratch",
        "total error",
        "Pearson",
        "Spearman",
        "node error",
    ]
    notes = [f"exact: {facts['exact']['triangles']:,} triangles"]
    notes += [
        f"{each['method']}: {'; '.join([', '.join(_settings(each)), *each['warnings']])}"
        for each in estimates
    ]
    notes += [f"{name} was skipped: {reason}" for name, reason in facts["skipped"].items()]
    if sharing := [each["method"] for each in estimates if "shared_scans_with" in each]:
        notes.append(f"these shared their scans: {', '.join(sharing)}")
    return "\n".join(
        [_table(headings, map(row, [facts["exact"], *estimates, facts["baseline"]])), "", *notes]
    )


def separation(facts: dict[str, Any]) -> str:
    labels, keys = facts["labels"], ("ks", "p_value", "chi_squared", "rank")
    rows = ([name, *(facts[name][key] for key in keys)] for name in ("triangles", "clustering", "degree"))
    notes: list[tuple[str, object]] = [
        ("classes", ", ".join(f"{_cell(name)} ({size:,} nodes)" for name, size in labels["classes"].items())),
        ("labels read", labels["read"]),
        ("matched no node", labels["unmatched"]),
        ("in neither class", labels["in_neither_class"]),
        ("nodes with both", labels["conflicting"]),
        ("bad lines skipped", labels["bad_lines"]),
    ]
    return f"{_table(['feature', 'KS distance', 'p-value', 'chi-squared', 'rank'], rows)}\n\n{_lines(notes + _warnings(facts))}"


def laws(facts: dict[str, Any]) -> str:
    fitted = ("triangle_participation", "degree_triangle", "degree_distribution")
    parts = [
        _table(
            ["law", "slope", "R squared"],
            ([key.replace("_", " "), facts[key]["slope"], facts[key]["r_squared"]] for key in fitted),
        )
    ]
    for key, title in (("above_law", "above the law"), ("below_law", "below the law")):
        rows = (
            [str(row["node"]), row["degree"], row["triangles"], row["expected_triangles"]]
            for row in facts[key]
        )
        parts.append(_table([title, "degree", "triangles", "by the law"], rows))
    return "\n\n".join(filter(None, [*parts, _lines(_warnings(facts))]))
