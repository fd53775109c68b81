"""EigenTriangle and EigenTriangleLocal (Tsourakakis, "Fast counting of triangles in real-world networks"),
and with `keep` SparsifyingEigenTriangle.

The triangles are the sum of the cubed eigenvalues over 6, and a node's are the sum of lambda^3 u[node]^2
over 2. The paper stops at the first eigenvalue whose cube is at most `tol` of the sum so far, and leaves it
out. That is far too low on many graphs, so a sample of wedges checks the answer.

Memory: 8 bytes a node for each eigenvector, and about 330 for the Lanczos vectors.
"""

from functools import partial

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.passes import run_together
from streamtri.engine.run import Run
from streamtri.errors import BudgetError, Doubt, UsageError, check_range
from streamtri.ingest.building.target import Destination
from streamtri.methods.buriol.three_pass import passes_incidence
from streamtri.methods.estimate import Estimate, Plan
from streamtri.methods.sparsify import edge_key
from streamtri.methods.spectral.spectrum import (
    TIE,
    Spectrum,
    check_size,
    linear_algebra,
    spectrum_need,
)
from streamtri.methods.thinning import write_kept
from streamtri.store.store import Store

_TOL = 0.05
_RESIDUAL = 1e-4
_BLOCK = 8
_MOST_RANK = 100
_MOST_RANK_UNCLOSED = 16  # where no sampled wedge was closed
_CHECK_SAMPLES = 200_000
_DISAGREEMENT = 0.05
_TYPICAL_SCANS = 120


def need(graph: Outline, threads: int, rank: int | None = None, **others: float) -> Need:
    check_range("rank", rank, 1, 2**32)
    check_size(graph)
    return spectrum_need(graph, threads, rank or 2 * _BLOCK)._replace(kept=8 * graph.nodes)


def plan(run: Run, graph: Store) -> Plan:
    return Plan(_TYPICAL_SCANS)


def _stopping_rank(values: np.ndarray, tol: float) -> int | None:
    cubes = values**3
    sums = np.cumsum(cubes)
    # Cubes that cancel leave rounding errors, which are no sum to compare with.
    holds = np.flatnonzero((np.abs(cubes) <= tol * sums) & (sums > TIE * np.cumsum(np.abs(cubes))))
    return int(holds[0]) if len(holds) else None


def _rank_by_rule(spectrum: Spectrum, tol: float, most: int, warnings: list[str]) -> int | None:
    """None where the rule does not hold within `most` eigenvalues."""
    while True:
        known, rank = len(spectrum.values), _stopping_rank(spectrum.values, tol)
        if spectrum.complete:
            return known if rank is None else rank
        if spectrum.stuck or (rank is None and known >= most):
            return rank
        try:
            if rank is None:
                spectrum.reach(min(known + (max(_BLOCK, known // 2) if known else 2), most))
                continue
            spectrum.settle(rank + 1)
        except BudgetError as error:
            if not known:
                raise
            warnings.append(Doubt("rank-capped", f"the search for eigenvalues was cut short: {error}"))
            return rank
        if _stopping_rank(spectrum.values, tol) == rank:
            return rank


def _whole_pairs(values: np.ndarray) -> int:
    """A rank that does not end among eigenvalues of one magnitude, whose cubes may yet cancel."""
    return int(np.count_nonzero(np.abs(values) > abs(values[-1]) * (1 + 10 * TIE))) if len(values) else 0


def count(
    run: Run, graph: Store, seed: int, tol: float | None = None, rank: int | None = None, keep: float = 1.0
) -> Estimate:
    check_range("tol", tol, 0, 0.999)
    check_range("rank", rank, 1, 2**32)
    check_range("keep", keep, 0, 1, above=True)
    if rank and tol is not None:
        raise UsageError("--tol chooses a --rank; give one or the other")
    tol = _TOL if tol is None else tol
    check_size(outline := Outline.of(graph))
    with linear_algebra():
        run.budget.plan(partial(spectrum_need, outline, rank=rank or _BLOCK))
        check = run_together(run, graph, [passes_incidence(run, graph, seed, _CHECK_SAMPLES)])[0].answer
        spectrum = Spectrum(run, _thinned(run, graph, keep, seed), seed, _RESIDUAL)
        warnings = list[str]()
        closed = check.details["hits"]
        used: int | None
        if rank:
            spectrum.settle(rank)
            used = min(rank, len(spectrum.values))
        else:
            used = _rank_by_rule(spectrum, tol, _MOST_RANK if closed else _MOST_RANK_UNCLOSED, warnings)
        if used is None:
            used = _whole_pairs(spectrum.values) if closed else 0
            text = f"the --tol rule did not hold within {len(spectrum.values)} eigenvalues, so the rank was capped at {used}"
            if not closed:
                text += "; no sampled wedge was closed, so the graph has few triangles or none"
            warnings.append(Doubt("rank-capped", text))
        if spectrum.stuck:
            warnings.append(
                Doubt(
                    "rank-capped",
                    f"only {len(spectrum.values)} eigenvalues converged: the spectrum is too evenly spread",
                )
            )
        estimate = _estimate(spectrum, used, keep)
    estimate.parameters = ({} if rank else {"tol": tol}) | {"rank": used, "keep": keep}
    low, high = check.interval
    if not low * (1 - _DISAGREEMENT) - 1e-6 <= estimate.triangles <= high * (1 + _DISAGREEMENT) + 1e-6:
        warnings.append(
            Doubt(
                "disagrees",
                f"a sample of wedges disagrees: it gives {low:,.0f} to {high:,.0f} triangles; use --method trace or exact",
            )
        )
    estimate.warnings = [
        *warnings,
        Doubt(
            "biased", "eigen is biased, because it leaves out the smaller eigenvalues, and has no interval"
        ),
    ]
    return estimate


def _thinned(run: Run, graph: Store, keep: float, seed: int) -> Store:
    return graph if keep == 1 else write_kept(run, graph, keep, edge_key(seed), Destination(down_lists=True))


def _estimate(spectrum: Spectrum, rank: int, keep: float) -> Estimate:
    values = spectrum.values[:rank] / keep
    cubes, by_rank = values**3, zeros(spectrum.matrix.nodes, np.float64)
    for span in spectrum.spans():
        by_rank[span[0] : span[1]] = (cubes / 2) @ spectrum.vectors(rank, span) ** 2
    total = float(cubes.sum()) / 6
    details = {"eigenvalues": values.tolist(), "triangles_by_rank": (np.cumsum(cubes) / 6).tolist()}
    # Cubes that cancel leave rounding errors.
    return Estimate(total if total > 1e-9 * np.abs(cubes).sum() else 0.0, by_rank, details=details)
