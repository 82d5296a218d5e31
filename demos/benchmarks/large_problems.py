"""How time and memory grow up to a million unknowns, and a million evaluations.

    python demos/benchmarks/large_problems.py

Each size runs in a new process. The time runs from the geometry to the coefficients.
"""

import math
import time

import numpy as np
from memory import in_new_process, peak_gigabytes
from problems import BALL, HOLE_RADIUS, RING, Problem, equation
from sweep import two_digits

import meshfree as mf

CASES = [
    ("SplineSpace", RING, 4, (100_000, 1_000_000)),
    ("LocalRBFSpace", RING, 4, (100_000, 1_000_000)),
    ("LocalRBFSpace", BALL, 2, (30_000,)),
]


def solve(kind: str, problem: Problem, degree: int, count: int) -> tuple[float, ...]:
    """Unknowns, seconds and peak memory of the solve; seconds and error at a million points."""
    start = time.perf_counter()
    if kind == "SplineSpace":
        h = math.sqrt(math.pi * (1 - HOLE_RADIUS**2) / count)
        V = mf.SplineSpace(problem.domain(), h, degree)
    else:
        V = mf.LocalRBFSpace(problem.domain(), count, degree=degree)
    forms, bcs = equation(problem, V)
    uh = mf.solve(forms, bcs=bcs)
    seconds, memory = time.perf_counter() - start, peak_gigabytes()

    points = mf.generate_nodes(V.domain, 10**6, "random")
    start = time.perf_counter()
    error = np.abs(mf.evaluate(uh - problem.exact, points)).max()
    return V.dim, seconds, memory, time.perf_counter() - start, error


def main() -> None:
    columns = "Space | Unknowns | Degree | Seconds | Growth | Peak (GB) | 10⁶ values (s)"
    print(f"| {columns} | Largest error |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    for kind, problem, degree, counts in CASES:
        before = None
        for count in counts:
            size, seconds, memory, values, error = in_new_process(
                solve, kind, problem, degree, count
            )
            print(
                f"| {kind} | {size:,} in {len(problem.variables)}D | {degree} | "
                f"{two_digits(seconds)} | {two_digits(seconds / before) if before else ''} | "
                f"{two_digits(memory)} | {two_digits(values)} | {error:.1e} |",
                flush=True,
            )
            before = seconds


if __name__ == "__main__":
    main()
