"""The HTML of `report`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamtri.analysis import html_parts as html
from streamtri.analysis.chance import meaning, table_of_null
from streamtri.analysis.host_names import are_reversed, turned
from streamtri.analysis.laws import fit_laws, side_laws
from streamtri.analysis.node_table import NodeTable
from streamtri.analysis.report_charts import chance_chart, class_chart, law_chart, sides_chart
from streamtri.analysis.report_groups import DenseParts, Row, cores_figure, groups_html
from streamtri.analysis.separation import Separation
from streamtri.analysis.totals import Totals
from streamtri.analysis.urls import urls_of
from streamtri.engine.budget import Need
from streamtri.engine.run import Run
from streamtri.measures.table import ADDABLE, MEASURES, WEIGHTED_COLUMNS
from streamtri.store.store import Store
from streamtri.store.texts import Texts
from streamtri.tables.blocks import table_rows
from streamtri.units import MIB
from streamtri.version import VERSION

REPORT_NEED = Need("the charts", 16 * MIB)
_LEADERS = 10
_WORDS = {
    "in_degree": "in-degree", "out_degree": "out-degree", "cycle": "cycle triangles", "middleman": "middleman triangles",
    "in": "in-triangles", "out": "out-triangles", "ldbc_clustering": "LDBC clustering", "barrat_clustering": "Barrat clustering",
    "expected_triangles": "mean of similar nodes", "alike": "nodes with these values",
    "pagerank": "PageRank", "neighbor_degree": "neighbours' degree",
}  # fmt: skip
_DOTS = "Each dot stands for a range of values, ten ranges to each power of ten."
_DASHES = "A dashed line is the mean in random graphs with the same degrees."
_ABOUT_TRIANGLES = (
    "Triangles, degree and clustering are those of the simple, undirected graph.",
    "Clustering is a node's triangles over its pairs of neighbours, and 0 if it has fewer than two. Transitivity is "
    "3 \N{MULTIPLICATION SIGN} triangles / paths of two edges.",
    f"{_DOTS} A line is the least-squares fit to the dots; it describes the data and does not test for a power law.",
    "Outliers have the greatest ratio between their triangles and the mean of the nodes of like degree, with 1 added to both. "
    "One node stands for all that have its degree and its triangles.",
    "The laws are those of Tsourakakis, “Fast counting of triangles in real-world networks”.",
)
_ABOUT_SQUARES = (
    "The graph is two-mode: every edge joins a node of side 0 to one of side 1, so it has no triangles.",
    "Square clustering is the share that exists of the squares which a node could be in, as NetworkX defines it. "
    "Bipartite clustering is 4 \N{MULTIPLICATION SIGN} squares / paths of three edges.",
    _DOTS,
)
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { overflow-wrap: anywhere } h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd } h3 { margin-bottom: .3rem }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); gap: .5rem }
dl div { display: flex; flex-direction: column; justify-content: space-between; background: #f1f5f9; padding: .6rem } dt { color: #555; font-size: .8rem } dd { margin: 0; font-size: 1.15rem }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 24rem), 1fr)); gap: 1rem 2rem }
.charts.small { grid-template-columns: repeat(auto-fit, minmax(16rem, 1fr)) }
figure { margin: 0 } img { width: 100% } figcaption { color: #444; font-size: .9rem }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; text-align: right; border-bottom: 1px solid #eee }
th:first-child, td:first-child { text-align: left; overflow-wrap: anywhere; width: 40% }
.charts.tiny { grid-template-columns: repeat(auto-fill, minmax(12rem, 1fr)) }
.groups :is(th, td):first-child { width: auto; overflow-wrap: normal } .groups td { vertical-align: top }
.groups :is(th, td):last-child { text-align: left; overflow-wrap: anywhere; width: 60%; padding-left: 1.5rem }
.warning { background: #fff4e0; border-left: 4px solid #d1600a; padding: .4rem .8rem }
</style>"""


def report_page(
    run: Run,
    name: str,
    graph: Store,
    counts: Totals,
    top: int,
    tests: Separation | None,
    nodes: NodeTable,
    url_files: list[str],
    dense: DenseParts | None,
    chance: list[dict[str, np.ndarray]],
) -> str:
    """`top` is the length of the lists of nodes, and `chance` is what `chance_laws` gives."""
    run.budget.require(REPORT_NEED.bytes, REPORT_NEED.purpose)
    cores = [cores_figure(dense.nodes_by_core)] if dense else []
    if graph.sides:
        title, summary = f"Squares of {name}", _two_mode_summary(counts, graph.sides)
        spread: list[str | _NodeList] = [*_sides(side_laws(run, graph.sides, nodes), chance, cores)]
    else:
        title, summary = f"Triangles of {name}", _summary(counts)
        laws = fit_laws(run, graph, nodes.triangles, top)
        spread = [*_laws(laws, chance, cores), *_nodes(laws)]
    parts: list[str | _NodeList] = [
        *_directed(counts, nodes),
        *_weighted(counts, nodes),
        *_added(counts, nodes),
        *spread,
        *(_classes(tests) if tests else []),
        *_method(counts, graph),
    ]
    listed = [part.rows for part in parts if isinstance(part, _NodeList)] + (dense.examples if dense else [])
    wanted = (row["node"] for rows in listed for row in rows)
    naming = _Naming(
        urls_of(run, url_files, wanted) if url_files and graph.names is None else {},
        are_reversed(graph.names),
    )
    texts = [
        *(_HEAD, html.tag("title", title), "</head><body>", html.tag("h1", title)),
        html.cards(summary),
        *html.warnings(counts.warnings),
        *_chance(counts),
        groups_html(dense, bool(graph.sides), naming.names) if dense else "",
        *(part.html(naming) if isinstance(part, _NodeList) else part for part in parts),
    ]
    return "\n".join([*texts, "</body></html>\n"])


def _summary(counts: Totals) -> dict[str, Any]:
    return {
        "Nodes": counts.nodes,
        "Edges": counts.edges,
        "Triangles" if counts.exact else "Triangles, estimated": counts.triangles,
        **(
            {"95% interval": " to ".join(map(html.text, counts.interval))}
            if counts.interval and not counts.exact
            else {}
        ),
        "Transitivity: the share of two-edge paths that are closed": counts.transitivity,
        "Average clustering of all nodes": counts.average_clustering,
        "Average clustering of nodes with two or more neighbours": counts.average_clustering_degree_2,
    }


def _two_mode_summary(counts: Totals, sides: tuple[int, int]) -> dict[str, Any]:
    """A per-node file does not give the bipartite clustering."""
    facts = counts.to_dict()
    titles = {
        "edges": "Edges",
        "squares": "Squares: cycles of four edges",
        "bipartite_clustering": "Bipartite clustering: the share of three-edge paths that are closed",
        "average_square_clustering": "Average square clustering of all nodes",
    }
    totals = {title: facts[key] for key, title in titles.items() if key in facts}
    return {"Nodes on side 0": sides[0], "Nodes on side 1": sides[1], **totals}


def _chance(counts: Totals) -> list[str]:
    if "null" not in (facts := counts.to_dict()):
        return []
    return [
        "<h2>Is it more than chance?</h2>",
        html.tag("p", meaning(facts)),
        html.table(*table_of_null(facts)),
        html.tag(
            "p",
            "“By chance” is the mean of the random graphs, and the deviation is their standard deviation. The ratio is this "
            "graph's value over that mean. The z-score is how many deviations this graph lies above the mean.",
        ),
    ]


class _Naming(NamedTuple):
    """How nodes are shown: by their URLs if those were given, and reversed hosts as people write them."""

    urls: dict[int, str]
    has_reversed_hosts: bool

    @property
    def heading(self) -> str:
        return "Host" if self.has_reversed_hosts else "URL" if self.urls else "Node"

    def names(self, rows: list[Row]) -> list[str]:
        names = [self.urls.get(row["node"], str(row["node"])) for row in rows]
        return turned(Texts.of(names)).tolist() if self.has_reversed_hosts else names


class _NodeList(NamedTuple):
    """A table that waits for its nodes' URLs."""

    title: str
    columns: Sequence[str]
    rows: list[dict[str, Any]]

    def html(self, naming: _Naming) -> str:
        columns = ["side", *self.columns] if self.rows and "side" in self.rows[0] else self.columns
        cells = (
            [name, *map(row.get, columns)]
            for name, row in zip(naming.names(self.rows), self.rows, strict=True)
        )
        return html.tag("h3", self.title) + html.table([naming.heading, *map(_feature_title, columns)], cells)


def _leaders(title: str, nodes: NodeTable, by: str, columns: Sequence[str]) -> _NodeList:
    return _NodeList(title, columns, list(table_rows([nodes.rows(nodes.top(_LEADERS, by))])))


def _directed(counts: Totals, nodes: NodeTable) -> list[str | _NodeList]:
    if "directed_clustering" not in nodes.more:
        return []
    facts = counts.to_dict()
    cards = {
        "Arcs: edges with a direction": facts["arcs"],
        "Reciprocity: the share of arcs that are returned": facts["reciprocity"],
        "Average directed clustering of all nodes": facts["average_directed_clustering"],
    }
    columns = ("in_degree", "out_degree", "cycle", "middleman", "in", "out", "directed_clustering")
    parts: list[str | _NodeList] = [
        "<h2>Directions</h2>",
        html.cards(cards),
        _leaders("Most triangles", nodes, "triangles", columns),
    ]
    if "triad_census" not in facts:
        return [*parts, html.tag("p", "A per-node file has no triad census; count afresh to see it.")]
    return [
        *parts,
        html.tag("h3", "Triad census"),
        html.tag(
            "p",
            "A triad is any three nodes. The digits of a pattern count its mutual, one-way and missing edges.",
        ),
        html.table(["Pattern", "Triads"], facts["triad_census"].items()),
    ]


def _weighted(counts: Totals, nodes: NodeTable) -> list[str | _NodeList]:
    if "strength" not in nodes.more:
        return []
    facts = counts.to_dict()
    cards = {
        "Average weighted clustering (Onnela) of all nodes": facts["average_weighted_clustering"],
        "Average weighted clustering (Barrat) of all nodes": facts["average_barrat_clustering"],
    }
    title, columns = "Greatest strength: the sum of a node's weights", ("degree", *WEIGHTED_COLUMNS)
    return ["<h2>Weights</h2>", html.cards(cards), _leaders(title, nodes, "strength", columns)]


def _added(counts: Totals, nodes: NodeTable) -> list[str | _NodeList]:
    """A per-node file has the columns of --add, but not their totals."""
    facts, parts = counts.to_dict(), list[str | _NodeList]()
    for name in (name for name in nodes.more if name in ADDABLE):
        row, title = MEASURES[name], _feature_title(name)
        cards = {text.capitalize(): facts[key] for key, text in row.totals.items() if key in facts}
        is_in_summary = name == "squares" and nodes.nodes.sides
        parts += [html.tag("h2", title), html.tag("p", f"For each node, this is {row.about}.")]
        parts += [] if is_in_summary else [html.cards(cards)]
        if row.has_leaders:
            usual = ("squares", "square_clustering") if nodes.nodes.sides else ("triangles", "clustering")
            parts.append(
                _leaders("The highest", nodes, name, [*dict.fromkeys([*row.columns, "degree", *usual])])
            )
    return parts


def _sides(
    found: list[dict[str, np.ndarray]], chance: list[dict[str, np.ndarray]], cores: list[str]
) -> list[str]:
    """`found` is what `side_laws` gives."""
    return [
        '<h2>How squares are spread</h2><div class="charts">',
        html.figure(sides_chart(found, "density", "Nodes of that degree"), "Degree distribution"),
        html.figure(
            sides_chart(found, "squares", "Mean squares of a node", chance),
            "Squares by degree",
            _DASHES if chance else "",
        ),
        html.figure(
            sides_chart(found, "square_clustering", "Mean square clustering"),
            "Square clustering by degree",
            "Degrees at which no node is in a square are not shown.",
        ),
        *cores,
        "</div>",
    ]


def _laws(found: dict[str, Any], chance: list[dict[str, np.ndarray]], cores: list[str]) -> list[str]:
    degrees, participation, law = (
        found[key] for key in ("degree_distribution", "triangle_participation", "degree_triangle")
    )
    outliers = found["above_law"], found["below_law"]
    slopes = [each["slope"] and round(each["slope"], 2) for each in (law, degrees)]
    return [
        '<h2>How triangles are spread</h2><div class="charts">',
        html.figure(
            law_chart(participation, "triangles", "density", ("Triangles of a node", "Nodes with that many")),
            "How many triangles nodes are in",
            f"{participation['nodes_at_zero']:,} nodes are in no triangle, and are not shown. Each dot is a mean over a range of counts, so it can be below one node.",
        ),
        html.figure(
            law_chart(
                law,
                "degree",
                "mean_triangles",
                ("Degree (number of neighbours)", "Triangles of a node"),
                outliers,
            ),
            "Triangles by degree",
            f"The line's slope is {html.text(slopes[0])}, and that of the degree distribution is {html.text(slopes[1])}; in many networks the two nearly cancel. The marked nodes are listed below.",
        ),
        html.figure(
            law_chart(degrees, "degree", "density", ("Degree", "Nodes of that degree")),
            "Degree distribution",
            f"{degrees['nodes_at_zero']:,} nodes have no edge, and are not shown."
            if degrees["nodes_at_zero"]
            else "",
        ),
        html.figure(
            chance_chart(law, chance[0])
            if chance
            else law_chart(law, "degree", "mean_clustering", ("Degree", "Mean clustering"), fitted=False),
            "Clustering by degree",
            "Degrees at which no node is in a triangle are not shown." + (f" {_DASHES}" if chance else ""),
        ),
        *cores,
        "</div>",
    ]


def _nodes(found: dict[str, Any]) -> list[str | _NodeList]:
    columns = "degree", "triangles", "expected_triangles", "clustering"
    return [
        "<h2>Nodes</h2>",
        html.tag(
            "p",
            "The mean of similar nodes is that of the triangles of this graph's nodes with about the same degree. "
            "It is not what chance would give.",
        ),
        _NodeList("Most triangles", columns, found["most_triangles"]),
        _NodeList("Far more triangles than others of their degree", (*columns, "alike"), found["above_law"]),
        _NodeList("Far fewer triangles than others of their degree", (*columns, "alike"), found["below_law"]),
    ]


def _classes(tests: Separation) -> list[str]:
    facts, noun = tests.labels.facts, tests.labels.subjects.noun
    sizes = " and ".join(
        f"{letter}, “{name}”, with {size:,} {noun}s"
        for letter, (name, size) in zip("AB", facts["classes"].items(), strict=True)
    )
    left_out = (
        f"Of {facts['read']:,} labels, {facts['unmatched']:,} match no {noun} and {facts['in_neither_class']:,} are in "
        f"neither class; {facts['conflicting']:,} {noun}s have both labels and are left out."
    )
    titles = {name: _feature_title(name) for name in tests.values}
    figures = [
        html.figure(class_chart(name, title, tests.labels.classes, tests.values[name]), title)
        for name, title in titles.items()
    ]
    rows = (
        [title, *(tests.facts[name][key] for key in ("ks", "p_value", "chi_squared", "rank"))]
        for name, title in titles.items()
    )
    return [
        "<h2>Classes</h2>",
        html.tag("p", f"The classes are {sizes}. {left_out}"),
        f'<div class="charts small">{"".join(figures)}</div>',
        html.table(["Feature", "KS distance", "p-value", "Chi-squared", "Rank"], rows),
        html.tag(
            "p",
            "The KS (Kolmogorov-Smirnov) distance runs from 0, where the classes have the same distribution, to 1, "
            "where they do not overlap. Rank 1 is the feature with the highest chi-squared, which separates them best.",
        ),
        *html.warnings(tests.labels.warnings),
    ]


def _feature_title(feature: str) -> str:
    """
    >>> _feature_title("degree"), _feature_title("max_triangles")
    ('Degree', 'Maximum triangles of its pages')
    """
    kind = {"mean": "Mean", "max": "Maximum"}.get(feature.partition("_")[0])
    measure = feature.partition("_")[2] if kind else feature
    words = _WORDS.get(measure, measure.replace("_", " "))
    return f"{kind} {words} of its pages" if kind else words[0].upper() + words[1:]


def _method(counts: Totals, store: Store) -> list[str]:
    settings = counts.parameters | ({} if counts.seed is None else {"seed": counts.seed})
    method = ", ".join([counts.method, *(f"{key} {value}" for key, value in settings.items())])
    points = [
        f"streamtri {VERSION}; method: {method}; scans: {counts.scans}; {counts.seconds:.2f} s.",
        _source(store),
        *(f"Note: {note}." for note in counts.notes),
        *(_ABOUT_SQUARES if store.sides else _ABOUT_TRIANGLES),
    ]
    return [
        "<h2>How the figures were obtained</h2><ul>",
        *(html.tag("li", point) for point in points),
        "</ul>",
    ]


def _source(store: Store) -> str:
    """A store with directions does not count an arc's return as a repeat, but the undirected graph has it once."""
    origin = store.header.origin
    read, loops = origin["edges_read"], origin["loops"]
    repeats = "repeats, in either direction" if store.header.directed else "repeats"
    return (
        f"Source: {origin['format']}, with {read:,} edges. Less {loops:,} loops and "
        f"{read - loops - store.edges:,} {repeats}, that leaves {store.edges:,}."
    )
