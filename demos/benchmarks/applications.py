"""Nonlinear, time-dependent and coupled problems beside NGSolve, and the cost of a new process.

    python demos/benchmarks/applications.py [bar | cahn_hilliard | elasticity | inclusion ...]

Each method is tried at several orders, in a process of its own, and the fastest to reach the
tolerance counts. The problems are described in the folder `cases`.
"""

import itertools
import sys
from functools import partial

import numpy as np
from cases import bar, cahn_hilliard, cold_start, elasticity, inclusion
from cases.case import Case, Method, timed
from memory import in_new_process
from sweep import Point, at_tolerance, sweep, two_digits

CASES = {
    "bar": bar.CASE,
    "cahn_hilliard": cahn_hilliard.CASE,
    "elasticity": elasticity.CASE,
    "inclusion": inclusion.CASE,
}
#: In seconds: the longest run, and how long each is repeated for.
PATIENCE, REPEATING = 10.0, 2.0
FIRST_SOLVES = 9  # as many as there are repeats of the others
TURNS = 1  # further ones with the best order, since a shared machine drifts


def fastest(
    case: Case, expected: np.ndarray, method: Method, plan: dict[int, int]
) -> tuple[int, Point]:
    """The best order, and its cost at the tolerance."""
    solver, reached = partial(timed, method, expected), {}
    for order, first in plan.items():
        points = sweep(solver, case, order, first, PATIENCE, REPEATING)
        if point := at_tolerance(points, case.tolerance):
            reached[order] = point
    if not reached:
        raise SystemExit(f"{case.title}: {method.__name__} does not reach the tolerance in time.")
    return min(reached.items(), key=lambda item: item[1].seconds)


def as_first_solve(
    case: Case, expected: np.ndarray, method: Method, order: int, size: int
) -> Point:
    """In a process that has only imported, so that no symbolic work is known."""
    solver = partial(in_new_process, timed, method, expected)
    runs = [solver(case, order, size) for _ in range(FIRST_SOLVES)]
    return Point(size, runs[0].unknowns, min(run.seconds for run in runs), runs[0].error())


def print_rows(case: Case) -> None:
    expected, rows = in_new_process(case.expected), {}
    for name, (method, plan) in case.methods.items():
        rows[name] = in_new_process(fastest, case, expected, method, plan)
    for _, (name, (method, _)) in itertools.product(range(TURNS), case.methods.items()):
        order, point = rows[name]
        again = in_new_process(fastest, case, expected, method, {order: point.resolution})
        rows[name] = min(rows[name], again, key=lambda row: row[1].seconds)
    for name, (method, _) in case.methods.items():
        order, point = rows[name]
        if name in case.also_first:
            sizes = point.resolution - 1, point.resolution
            around = [as_first_solve(case, expected, method, order, size) for size in sizes]
            rows[f"{name}, as the first solve"] = order, at_tolerance(around, case.tolerance)
    for name, (order, point) in rows.items():
        ratio = point.seconds / rows["NGSolve"][1].seconds
        figures = f"{point.unknowns:,.0f} | {two_digits(point.seconds)} | {two_digits(ratio)}"
        print(f"| {case.title} | {case.tolerance:g} | {name} | {order} | {figures} |", flush=True)


def main(names: list[str]) -> None:
    print("| Problem | Error | Method | Order | Unknowns | Seconds | Ratio |")
    print("|---|--:|---|--:|--:|--:|--:|")
    for name in names or CASES:
        print_rows(CASES[name])
    if not names:
        solve, imports = cold_start.seconds()
        for work, seconds in (("Poisson on 500 local nodes", solve), ("The imports", imports)):
            figures = f"{two_digits(seconds)} | {two_digits(seconds / imports)}"
            print(f"| A new process | | {work} | | | {figures} |")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(CASES):
        raise SystemExit(f"There is no problem {unknown.pop()!r}; choose from {', '.join(CASES)}.")
    main(sys.argv[1:])
