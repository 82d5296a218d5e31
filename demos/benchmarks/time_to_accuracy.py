"""The sparse spaces beside scikit-fem and NGSolve: error against time and against unknowns.

    python demos/benchmarks/time_to_accuracy.py [FOLDER for the figure]

Each method is tried at several orders, and the fastest to reach the tolerance counts.
"""

import math
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from peers import with_ngsolve, with_skfem
from problems import BALL, LARGE_RING, LARGE_SQUARE, RING, SQUARE, Problem, with_local, with_splines
from sweep import Point, Solver, at_tolerance, measure, sweep, two_digits

SOLVERS = {
    "SplineSpace": with_splines,
    "LocalRBFSpace": with_local,
    "scikit-fem": with_skfem,
    "NGSolve": with_ngsolve,
}
#: For each problem and solver: the orders to try, each with the resolution to start from. A solver
#: without any would take minutes.
PLANS: dict[Problem, list[dict[int, int]]] = {
    SQUARE: [{5: 75, 6: 62, 7: 55}, {6: 118}, {4: 87}, {8: 14, 10: 10, 12: 7, 16: 5}],
    RING: [{4: 78, 5: 62, 6: 54}, {4: 102, 5: 87}, {4: 51}, {8: 14, 10: 10, 12: 8}],
    BALL: [{3: 10, 4: 7, 5: 5}, {4: 11}, {}, {4: 5, 5: 3, 6: 2}],
    LARGE_SQUARE: [{5: 300, 6: 248, 7: 220}, {6: 460}, {}, {8: 56, 10: 40, 12: 29, 16: 19}],
    LARGE_RING: [{4: 310, 5: 244, 6: 215}, {4: 400}, {}, {8: 56, 10: 42, 12: 33}],
    replace(SQUARE, tolerance=1e-8): [{8: 114, 10: 85}, {8: 310}, {}, {12: 16, 14: 12, 16: 9}],
    replace(RING, tolerance=1e-8): [{6: 162, 7: 120}, {8: 200}, {}, {10: 26, 12: 17, 14: 14}],
}
IN_FIGURE = (SQUARE, RING, BALL)
PATIENCE = 20.0  # seconds
GLANCE = 0.5  # seconds, for which a run is repeated at a time
TURNS, LONG = 3, 5.0  # a run of more seconds is not repeated
#: The runs of each order.
Sweeps = dict[int, list[Point]]


def sweep_orders(solver: Solver, problem: Problem, plan: dict[int, int]) -> Sweeps:
    return {p: sweep(solver, problem, p, first, PATIENCE, GLANCE) for p, first in plan.items()}


def ranked(problem: Problem, sweeps: Sweeps) -> list[int]:
    """The orders, fastest first."""
    reached = {p: at_tolerance(points, problem.tolerance) for p, points in sweeps.items()}
    return sorted(sweeps, key=lambda p: reached[p].seconds if reached[p] else math.inf)


def again(solver: Solver, problem: Problem, sweeps: Sweeps) -> Sweeps:
    """For the best two orders, repeat the runs around the tolerance unless they are long."""
    for order in ranked(problem, sweeps)[:2]:
        points = sweeps[order]
        first = next((i for i, point in enumerate(points) if point.error <= problem.tolerance), 0)
        for i, point in enumerate(points):
            if i in (first - 1, first) and point.seconds < LONG:
                count = min(math.ceil(GLANCE / point.seconds), 5)
                times = [solver(problem, order, point.resolution).seconds for _ in range(count)]
                points[i] = replace(point, seconds=min(point.seconds, *times))
    return sweeps


def widened(solver: Solver, problem: Problem, order: int, points: list[Point]) -> list[Point]:
    """With a coarser run for the figure, and a finer one if that is cheap."""
    sizes = [int(0.75 * points[0].resolution)]
    sizes += [math.ceil(1.5 * points[-1].resolution)] if points[-1].seconds < 1 else []
    more = [measure(solver, problem, order, size, 2) for size in sizes if size]
    return sorted(points + more, key=lambda point: point.resolution)


def compare(
    problem: Problem, workers: Mapping[str, Executor]
) -> dict[str, tuple[int, list[Point]]]:
    """Each method's best order and its runs. They take turns, since a shared machine drifts."""

    def run(name: str, work: Callable[..., Any], *arguments: Any) -> Any:
        return workers[name].submit(work, SOLVERS[name], problem, *arguments).result()

    plans = zip(SOLVERS, PLANS[problem], strict=True)
    sweeps = {name: run(name, sweep_orders, plan) for name, plan in plans if plan}
    for _ in range(TURNS):
        sweeps = {name: run(name, again, own) for name, own in sweeps.items()}
    found = {}
    for name, own in sweeps.items():
        order = ranked(problem, own)[0]
        is_drawn = problem in IN_FIGURE
        found[name] = order, run(name, widened, order, own[order]) if is_drawn else own[order]
    return found


def print_rows(problem: Problem, found: dict[str, tuple[int, list[Point]]]) -> None:
    best = {name: at_tolerance(points, problem.tolerance) for name, (_, points) in found.items()}
    for name, point in best.items():
        cells = [f"not within {PATIENCE:g} s", "", "", ""]
        if point:
            peers = (best.get(peer) for peer in ("NGSolve", "scikit-fem"))
            ratios = [two_digits(point.seconds / peer.seconds) if peer else "" for peer in peers]
            cells = [f"{point.unknowns:,.0f}", two_digits(point.seconds), *ratios]
        cells = [problem.title, f"{problem.tolerance:.0e}", name, str(found[name][0]), *cells]
        print(f"| {' | '.join(cells)} |", flush=True)


def draw(problem: Problem, found: dict[str, tuple[int, list[Point]]], axes: Any) -> None:
    by_time, by_size = axes
    for name, (order, points) in found.items():
        number, errors = list(SOLVERS).index(name), [point.error for point in points]
        style = {"marker": "os^D"[number], "color": f"C{number}", "label": f"{name}, order {order}"}
        by_time.loglog([point.seconds for point in points], errors, **style)
        by_size.loglog([point.unknowns for point in points], errors, **style)
    by_time.set(title=problem.title, xlabel="seconds", ylabel="relative $L^2$ error")
    by_size.set(xlabel="unknowns", ylabel="relative $L^2$ error")
    for ax in axes:
        ax.axhline(problem.tolerance, color="0.6", linestyle=":")
        ax.tick_params(which="minor", labelbottom=False, labelleft=False)
    by_size.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, fontsize=8)


def main(folder: Path) -> None:
    figure, axes = plt.subplots(2, 3, figsize=(12, 7), sharey="col", layout="constrained")
    columns = (
        "Problem | Error | Method | Order | Unknowns | Seconds | Over NGSolve | Over scikit-fem"
    )
    print(f"| {columns} |\n|---|--:|---|--:|--:|--:|--:|--:|")
    # Each method has a process of its own, since idle threads of one library slow down the next.
    workers = {name: ProcessPoolExecutor(1, get_context("spawn")) for name in SOLVERS}
    for problem in PLANS:
        found = compare(problem, workers)
        print_rows(problem, found)
        if problem in IN_FIGURE:
            draw(problem, found, axes[:, IN_FIGURE.index(problem)])
    for worker in workers.values():
        worker.shutdown()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "time_to_accuracy.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "meshfree-output"))
