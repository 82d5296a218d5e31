"""The sparse spaces beside scikit-fem and NGSolve: error against time and against unknowns.

    python demos/benchmarks/time_to_accuracy.py [FOLDER for the figure]

Each method is tried at several orders, and the fastest to reach the tolerance counts.
"""

import math
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from memory import in_new_process
from peers import with_ngsolve, with_skfem
from problems import BALL, RING, SQUARE, Problem, with_local, with_splines
from sweep import Point, Solver, at_tolerance, measure, sweep

SOLVERS = {
    "SplineSpace": with_splines,
    "LocalRBFSpace": with_local,
    "scikit-fem": with_skfem,
    "NGSolve": with_ngsolve,
}
#: For each problem and solver: the orders to try, each with the resolution to start from.
PLANS = {
    SQUARE: [
        {5: 60, 6: 50, 7: 46, 8: 44},
        {5: 125, 6: 105},
        {2: 200, 4: 70},
        {6: 18, 8: 12, 10: 8, 12: 6, 16: 4},
    ],
    RING: [
        {4: 60, 5: 50, 6: 44, 7: 42},
        {4: 95, 5: 75, 6: 70},
        {2: 100, 4: 36},
        {5: 22, 6: 18, 8: 12, 10: 8, 12: 6},
    ],
    BALL: [{2: 16, 3: 8, 4: 6}, {4: 10}, {2: 12}, {3: 6, 4: 4, 5: 3, 6: 2}],
}
PATIENCE = 6.0


def sweep_orders(solver: Solver, problem: Problem, plan: dict[int, int]) -> dict[int, list[Point]]:
    """Run in a process of its own, since idle threads of one library slow down the next."""
    return {order: sweep(solver, problem, order, first, PATIENCE) for order, first in plan.items()}


def widen(solver: Solver, problem: Problem, order: int, points: list[Point]) -> list[Point]:
    """A coarser run for the figure, and a finer one if that is cheap."""
    coarser = measure(solver, problem, order, max(1, int(0.75 * points[0].resolution)))
    sizes = [math.ceil(1.5 * points[-1].resolution)] if points[-1].seconds < 1 else []
    return [coarser, *points, *(measure(solver, problem, order, size) for size in sizes)]


def main(folder: Path) -> None:
    figure, axes = plt.subplots(2, len(PLANS), figsize=(12, 7), sharey="col", layout="constrained")
    print("| Problem | Method | Order | Unknowns | Seconds | Over NGSolve | Over scikit-fem |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for (problem, plans), (by_time, by_size) in zip(PLANS.items(), axes.T, strict=True):
        best = {}
        for (name, solver), plan, marker in zip(SOLVERS.items(), plans, "os^D", strict=True):
            sweeps = in_new_process(sweep_orders, solver, problem, plan)
            reached = {p: at_tolerance(points, problem.tolerance) for p, points in sweeps.items()}
            order = min(plan, key=lambda p: reached[p].seconds if reached[p] else 1e9 - p)
            best[name] = order, reached[order]
            points = in_new_process(widen, solver, problem, order, sweeps[order])
            errors = [point.error for point in points]
            style = {"marker": marker, "label": f"{name}, order {order}"}
            by_time.loglog([point.seconds for point in points], errors, **style)
            by_size.loglog([point.unknowns for point in points], errors, **style)

        for name, (order, point) in best.items():
            cells = [f"not within {PATIENCE:g} s", "", "", ""]
            if point:
                peers = (best[peer][1] for peer in ("NGSolve", "scikit-fem"))
                ratios = [f"{point.seconds / peer.seconds:.3f}" if peer else "" for peer in peers]
                cells = [f"{point.unknowns:,.0f}", f"{point.seconds:.3f}", *ratios]
            print(f"| {problem.title} | {name} | {order} | {' | '.join(cells)} |", flush=True)
        by_time.set(title=problem.title, xlabel="seconds", ylabel="relative $L^2$ error")
        by_size.set(xlabel="unknowns", ylabel="relative $L^2$ error")
        for ax in (by_time, by_size):
            ax.axhline(problem.tolerance, color="0.6", linestyle=":")
            ax.tick_params(which="minor", labelbottom=False, labelleft=False)
        by_size.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, fontsize=8)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "time_to_accuracy.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "meshfree-output"))
