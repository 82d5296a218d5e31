"""What the problems share: how one is described, timed and held against its reference."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from ngsolve_tools import use_two_threads
from peers import ngsolve
from problems import Run

#: A solution, as a map from points (n, d) to values (n, ...).
Values = Callable[[np.ndarray], np.ndarray]
#: From an order and a resolution to the number of unknowns and the solution.
Method = Callable[[int, int], tuple[int, Values]]


@dataclass(frozen=True)
class Case:
    title: str
    tolerance: float  # of the relative L2 error
    #: The corners of the domain, and the cells along each axis of the rule that measures the error.
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    cells: tuple[int, ...]
    #: Makes the exact solution, or a far finer one.
    reference: Callable[[], Values]
    #: For each name, a method and the orders to try, each with the resolution to start from.
    methods: dict[str, tuple[Method, dict[int, int]]]
    #: The methods that are also timed as the first solve of a process, with all its symbolic work.
    also_first: tuple[str, ...] = ()

    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        """Points (n, d) and weights (n,), up to a factor."""
        nodes, weights = np.polynomial.legendre.leggauss(3)
        axes = [
            a + (b - a) / n * (np.arange(n)[:, None] + (nodes + 1) / 2).ravel()
            for a, b, n in zip(self.lower, self.upper, self.cells, strict=True)
        ]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        return points, reduce(np.multiply.outer, (np.tile(weights, n) for n in self.cells)).ravel()

    def expected(self) -> np.ndarray:
        return self.reference()(self.rule()[0])


def timed(method: Method, expected: np.ndarray, case: Case, order: int, resolution: int) -> Run:
    """From the geometry to the coefficients."""
    start = time.perf_counter()
    unknowns, solution = method(order, resolution)
    seconds = time.perf_counter() - start
    points, weights = case.rule()
    squares = (solution(points).reshape(expected.shape) - expected) ** 2, expected**2
    error, size = (np.sum(weights @ square) for square in squares)
    return Run(unknowns, seconds, partial(float, np.sqrt(error / size)))


@contextmanager
def two_threads() -> Iterator[None]:
    use_two_threads()
    with ngsolve.TaskManager():
        yield


def values_of(function: Any, mesh: Any) -> Values:
    return lambda points: function(mesh(*points.T))
