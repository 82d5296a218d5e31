"""Newton's corrections, and whether they are still large enough to matter."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import norm

from meshfree.arrays import Array
from meshfree.solvers.problem import Problem

#: A relative correction above this is not put down to rounding.
SMALL = 1e-6
#: How far rounding may exceed its one random sample.
_NOISE_MARGIN = 30
#: A relative residual well below the error that the age of a Jacobian causes.
_ROUGH = 1e-4
TINY = 1e-300  # keeps a ratio of sizes finite

#: Once the problem has a Jacobian, gives a change (n,) of the unknown that would not matter.
Slack = Callable[[], Array | None]


class Corrections:
    """For one solve of a problem that has a Jacobian, from the present value of its unknown."""

    def __init__(self, problem: Problem, tolerance: float, slack: Slack | None = None) -> None:
        assert problem.unknown is not None
        self._problem, self.uh, self._tolerance = problem, problem.unknown, tolerance
        self.scale = problem.system.scale  # fixed, so that sizes compare from step to step
        self._floor = SMALL * self.sizes(self.uh.coefficients)  # in case the solution is zero
        self._slack = 0.0 if slack is None or (change := slack()) is None else self.sizes(change)

    def of(self, residual: Array, checked: bool = False) -> tuple[Array, Array]:
        """The correction that a residual asks for, and the multipliers of the null space."""
        system = self._problem.system
        solve = system.solve if checked else system.solve_once
        return solve(-residual, -system.constraints.T @ self.uh.coefficients)

    def roughly(self, residual: Array) -> tuple[Array, Array]:
        """The same for an old Jacobian, which is not worth many steps of an iterative solver."""
        system = self._problem.system
        return system.solve_once(-residual, -system.constraints.T @ self.uh.coefficients, _ROUGH)

    def sizes(self, vector: Array) -> Array:
        """One for each component, since their units and magnitudes are unrelated."""
        squares = np.abs(vector / self.scale) ** 2
        return np.sqrt(np.add.reduceat(squares, self.uh.space.offsets[:-1]))

    def _reference(self) -> Array:
        return np.maximum(self.sizes(self.uh.coefficients), self._floor)

    def excess(self, step: Array) -> Array:
        """The size of `step` in each component, as a multiple of what is tolerated."""
        allowed = self._tolerance * self._reference() + self._slack
        sizes = self.sizes(step)
        return sizes / np.maximum(allowed, TINY * (1 + sizes))

    def unsettled(self, step: Array, share: float = 1, *, allow_rounding: bool = True) -> Array:
        """The components that `step` would move by more than a `share` of the tolerance, and
        by more than rounding."""
        reference = self._reference()
        excess = (sizes := self.sizes(step)) - share * (self._tolerance * reference + self._slack)
        if allow_rounding and (excess > 0).any() and norm(sizes) <= SMALL * norm(reference):
            noise = self._problem.system.rounding_noise(self.uh.coefficients)
            excess -= _NOISE_MARGIN * self.sizes(noise)
        return ~(excess <= 0)
