"""Refine a method until it meets a tolerance, and read off the cost there."""

import gc
import math
from collections.abc import Callable
from dataclasses import dataclass

from problems import Problem, Run

Solver = Callable[[Problem, int, int], Run]


@dataclass(frozen=True)
class Point:
    resolution: int
    unknowns: float
    seconds: float
    error: float


def measure(
    solver: Solver, problem: Problem, order: int, resolution: int, seconds: float = 3
) -> Point:
    """The fastest of up to nine runs within about so many seconds, so that none counts cold."""
    first = solver(problem, order, resolution)
    unknowns, error, times = first.unknowns, first.error(), [first.seconds]
    del first
    while len(times) < 9 and sum(times) < seconds:
        gc.collect()
        times.append(solver(problem, order, resolution).seconds)
    return Point(resolution, unknowns, min(times), error)


def sweep(
    solver: Solver, problem: Problem, order: int, first: int, patience: float, seconds: float = 3
) -> list[Point]:
    """Runs from one that misses the tolerance to one that meets it or exhausts the `patience`."""

    def beside(point: Point, margin: float) -> Point:
        # Aim just past the tolerance at the rate order + 1, in steps that stay modest.
        factor = (margin * point.error / problem.tolerance) ** (1 / (order + 1))
        wanted = point.resolution * min(max(factor, 0.7), 1.4)
        resolution = math.ceil(wanted) if margin > 1 else max(1, math.floor(wanted))
        return measure(solver, problem, order, resolution, seconds)

    points = [measure(solver, problem, order, first, seconds)]
    while points[-1].error > problem.tolerance and points[-1].seconds < patience:
        points.append(beside(points[-1], 1.3))
    while points[0].error <= problem.tolerance and points[0].resolution > 1:
        points.insert(0, beside(points[0], 1 / 1.3))
    return points


def at_tolerance(points: list[Point], tolerance: float) -> Point | None:
    """The cost at exactly the tolerance, between the runs around it, on logarithmic scales."""
    first = next((i for i, point in enumerate(points) if point.error <= tolerance), None)
    if first is None:
        return None
    if first == 0:
        return points[0]
    before, last = points[first - 1], points[first]
    share = math.log(before.error / tolerance) / math.log(before.error / last.error)
    unknowns = before.unknowns * (last.unknowns / before.unknowns) ** share
    seconds = before.seconds * (last.seconds / before.seconds) ** share
    return Point(last.resolution, unknowns, seconds, tolerance)


def two_digits(number: float) -> str:
    rounded = float(f"{number:.2g}")
    return f"{rounded:.{max(0, 1 - math.floor(math.log10(rounded)))}f}"
