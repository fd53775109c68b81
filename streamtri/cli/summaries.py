"""Results as text for people."""

from typing import Any

from streamtri.units import format_size


def _lines(rows: list[tuple[str, object]]) -> str:
    return "\n".join(
        f"{name:<20}{value:,}" if isinstance(value, int) else f"{name:<20}{value}" for name, value in rows
    )


def store(facts: dict[str, Any]) -> str:
    origin = facts["import"]
    rows = [
        ("store", f"{facts['path']} ({format_size(facts['bytes'])})"),
        *((key.replace("_", " "), facts[key]) for key in ("nodes", "edges", "wedges", "max_degree")),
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


def count(facts: dict[str, Any]) -> str:
    settings = facts["parameters"] | ({} if facts["seed"] is None else {"seed": facts["seed"]})
    averages = facts["average_clustering"], facts["average_clustering_degree_2"]
    return _lines(
        [
            ("method", ", ".join([facts["method"], *(f"{key} {value}" for key, value in settings.items())])),
            ("nodes", facts["nodes"]),
            ("edges", facts["edges"]),
            ("triangles", facts["triangles"] if facts["exact"] else f"{facts['triangles']:,.1f} (estimate)"),
            ("transitivity", f"{facts['transitivity']:.6g}"),
            ("average clustering", "{:.6g} ({:.6g} over degree 2 and up)".format(*averages)),
            (
                "cost",
                f"{facts['seconds']:.2f} s; scans: {facts['scans']}; peak memory: {format_size(facts['peak_memory_bytes'])}",
            ),
            *(("warning", warning) for warning in facts["warnings"]),
        ]
    )
