"""Download a LAW, Common Crawl or SNAP data set, import it, count, and write a report.

Run it again to go on after an interruption: downloads and the count resume.
"""

import argparse

import catalogue

import streamtri


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", nargs="?", help="a data set of the catalogue")
    parser.add_argument("--list", action="store_true", help="show the catalogue")
    parser.add_argument("--method", default="exact", help="any method with per-node values")
    parser.add_argument(
        "--hosts", action="store_true", help="also get a LAW crawl's URLs, and write features by host"
    )
    catalogue.add_options(parser)
    options = parser.parse_args()
    if options.list:
        for row in catalogue.read(options.catalogue).values():
            print(
                f"{row['name']:<36}{int(row['nodes']):>12,} nodes{int(row['arcs']):>16,} arcs  {row['credit']}"
            )
        return
    if options.name is None:
        parser.error("name a data set, or pass --list")
    data = catalogue.DataSet(options.name, options)
    urls, graph = data.urls() if options.hosts else None, data.graph()
    shared = {"memory": options.memory, "scratch": data.folder, "force": True}
    files = [data.folder / name for name in ("nodes.csv", "report.html")]
    result = streamtri.count(graph, options.method, output=files[0], resume=True, **shared)
    result.warnings = [warning for warning in result.warnings if "checkpoint" not in warning]
    streamtri.report(graph, files[1], result=result, **shared)
    warnings = result.warnings
    if urls is not None:
        files.append(data.folder / "hosts.csv")
        warnings = streamtri.hosts(graph, files[2], urls=urls, result=result, **shared)["warnings"]
    print(
        f"{data.name} ({data.credit}): {graph.nodes:,} nodes, {graph.edges:,} edges, {round(result.triangles):,} triangles"
    )
    print(graph.path, *files, *(f"warning: {warning}" for warning in warnings), sep="\n")


if __name__ == "__main__":
    catalogue.run(main)
