"""A graph's totals beside those of random graphs with the same degrees: the key `null`, and what it means."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

# The totals that are judged, with their titles. The first of each is also the column that is counted for each node.
ONE_MODE = {
    "triangles": "Triangles",
    "transitivity": "Transitivity",
    "average_clustering": "Average clustering",
}
TWO_MODE = {
    "squares": "Squares",
    "average_square_clustering": "Average square clustering",
    "bipartite_clustering": "Bipartite clustering",
}
_CLEAR_Z = 3  # standard deviations
_FEW_RUNS = 10


def judge(facts: Mapping[str, Any], samples: Sequence[Mapping[str, float]]) -> dict[str, Any]:
    """The key `null`, from the graph's own totals and those of each random graph. What is undefined is None.

    >>> judge({"triangles": 8}, [{"triangles": 1}, {"triangles": 2}, {"triangles": 3}])
    {'runs': 3, 'triangles': {'mean': 2.0, 'sd': 1.0, 'ratio': 4.0, 'z': 6.0}}
    """
    judged = {key: _compare(facts.get(key), [sample[key] for sample in samples]) for key in samples[0]}
    return {"runs": len(samples), **judged}


def _compare(own: float | None, values: list[float]) -> dict[str, float | None]:
    mean = float(statistics.mean(values))
    deviation = statistics.stdev(values) if len(values) > 1 else None
    if deviation and isinstance(values[0], float) and math.isclose(min(values), max(values), rel_tol=1e-13):
        deviation = 0.0  # The same terms were summed in another order.
    return {
        "mean": mean,
        "sd": deviation,
        "ratio": own / mean if own is not None and mean else None,
        "z": (own - mean) / deviation if own is not None and deviation else None,
    }


def table_of_null(facts: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    """The headings and the rows of a table, for a result that has the key `null`."""
    titles, null = ONE_MODE | TWO_MODE, facts["null"]
    rows = [[title, facts.get(key), *null[key].values()] for key, title in titles.items() if key in null]
    return ["Total", "This graph", "By chance", "Deviation", "Ratio", "z-score"], rows


def meaning(facts: Mapping[str, Any]) -> str:
    """Say in words how the triangles, or the squares, compare with chance."""
    null = facts["null"]
    shapes, runs = "squares" if "squares" in null else "triangles", null["runs"]
    own, (mean, deviation, ratio, z) = facts[shapes], null[shapes].values()
    others = "a random graph" if runs == 1 else f"{runs:,} random graphs"
    others += " with the same degrees"
    if own is None:
        return f"The column null_{shapes} has each node's mean in {others}."
    if not mean:
        return f"This graph has {own:,} {shapes}. There were none in {others}, so there is no ratio."
    times = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    sentence = f"This graph has {times} times as many {shapes} as {others} {'has' if runs == 1 else 'have on average'}"
    if deviation == 0 and own == mean:
        return f"{sentence}: all of them have exactly as many."
    if z is None or runs < _FEW_RUNS:
        return f"{sentence}. More runs are needed to say whether chance could explain the difference."
    if abs(z) < _CLEAR_Z:
        return f"{sentence}. That is within {_CLEAR_Z} standard deviations, so chance could explain it."
    return f"{sentence}. That is {'more' if z > 0 else 'fewer'} than its degrees alone would give."
