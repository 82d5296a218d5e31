"""How time and memory grow with the number of nodes, and a million evaluations.

    python demos/benchmarks/large_problems.py

Each size runs in a new process. Assembly counts the nodes, the space, the matrix and the load.
"""

import time

import numpy as np
from memory import in_new_process, peak_gigabytes
from problems import BALL, RING, Problem, equation

import meshfree as mf
from meshfree.assembly import Assembler


def assembly_seconds(problem: Problem, count: int, degree: int) -> float:
    start = time.perf_counter()
    forms, _ = equation(problem, mf.LocalRBFSpace(problem.domain(), count, degree=degree))
    Assembler()(forms.lhs, forms.rhs)
    return time.perf_counter() - start


def solve(problem: Problem, count: int, degree: int) -> tuple[float, ...]:
    """Seconds and peak memory of the solve, then seconds and error at a million points."""
    start = time.perf_counter()
    forms, bcs = equation(problem, mf.LocalRBFSpace(problem.domain(), count, degree=degree))
    uh = mf.solve(forms, bcs=bcs)
    seconds = time.perf_counter() - start

    points = mf.generate_nodes(uh.space.domain, 10**6, "random")
    start = time.perf_counter()
    error = np.abs(mf.evaluate(uh - problem.exact, points)).max()
    return seconds, peak_gigabytes(), time.perf_counter() - start, error


def main() -> None:
    print(
        "| Nodes | Degree | Assembly (s) | Total (s) | Peak (GB) | 10⁶ values (s) | Largest error |"
    )
    print("|--:|--:|--:|--:|--:|--:|--:|")
    times = []
    for case in [(RING, 25_000, 4), (RING, 250_000, 4), (BALL, 30_000, 2)]:
        assembly = in_new_process(assembly_seconds, *case)
        total, memory, evaluation, error = in_new_process(solve, *case)
        times.append((assembly, total))
        print(
            f"| {case[1]:,} in {len(case[0].variables)}D | {case[2]} | {assembly:.1f} | "
            f"{total:.1f} | {memory:.2f} | {evaluation:.1f} | {error:.1e} |",
            flush=True,
        )
    assembly, total = np.divide(times[1], times[0])
    print(f"\nTen times the nodes take {assembly:.1f} times the assembly and {total:.1f} in total.")


if __name__ == "__main__":
    main()
