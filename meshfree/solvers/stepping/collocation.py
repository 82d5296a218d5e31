"""Collocation: over one step the solution is a cubic that meets the equation at three times.

Radau's times give an L-stable method of fifth order. Gauss' times give one of sixth order that
keeps every quadratic invariant, such as the energy of a linear wave. See Hairer and Wanner,
Solving Ordinary Differential Equations II, sections IV.5 and IV.8.
"""

from dataclasses import dataclass

import numpy as np

from meshfree.arrays import Array
from meshfree.solvers.stepping.evolution import State

_POWERS = np.arange(4)


class Method:
    """The `nodes` (3,) and the `probes`, where the defect is largest, are shares of a step."""

    def __init__(self, nodes: Array, probes: tuple[float, ...]) -> None:
        self.nodes, self.probes = nodes, probes
        self._lagrange = np.linalg.inv(np.append(0, nodes)[:, None] ** _POWERS)[:, 1:]
        #: From the changes at the nodes to the slopes there: the inverse of Butcher's matrix.
        self.differences = np.array([self.slopes(node) for node in nodes])
        #: Of the rule that the nodes make.
        self.weights = self.values(1.0) @ np.linalg.inv(self.differences)
        values, vectors = np.linalg.eig(self.differences)
        real, upper = np.argmin(np.abs(values.imag)), np.argmax(values.imag)
        #: Its real eigenvalue, and a complex one as a multiple of that.
        self.shift, self.ratio = values[real].real, values[upper] / values[real].real
        columns = vectors[:, real].real, vectors[:, upper], vectors[:, upper].conj()
        self.modes = np.column_stack(columns)
        self.to_modes = np.linalg.inv(self.modes)

    def values(self, share: float) -> Array:
        """The weights (3,) of the changes at the nodes, for the change at a share of the step."""
        return share**_POWERS @ self._lagrange

    def slopes(self, share: float) -> Array:
        return _POWERS[1:] * share ** _POWERS[:-1] @ self._lagrange[1:]


# The start shows a jump in the data before the first node, and the end one after the last. Within
# the step, a probe shows how well the cubic follows the components that have no memory.
RADAU = Method(np.array([4 - 6**0.5, 4 + 6**0.5, 10]) / 10, (0.0, 0.86))
GAUSS = Method(np.array([5 - 15**0.5, 5, 5 + 15**0.5]) / 10, (0.0, 1.0))


@dataclass
class Step:
    """The cubics of the solution and of its velocity, from their `start` at `time`."""

    method: Method
    time: float
    length: float
    start: State
    #: Of the solution from the start to each node, with shape (3, n).
    changes: Array

    def _velocity_changes(self) -> Array:
        return self.method.differences @ self.changes / self.length - self.start[1]

    def moment(self, share: float) -> float:
        """The time at a share of the step. Data that jumps at an end is seen from within."""
        margin = 4 * np.spacing(abs(self.time) + self.length)
        return self.time + min(max(share * self.length, margin), self.length - margin)

    def solution(self, share: float) -> Array:
        return self.start[0] + self.method.values(share) @ self.changes

    def state(self, share: float) -> State:
        velocity = self.start[1] + self.method.values(share) @ self._velocity_changes()
        return self.solution(share), velocity

    def derivatives(self, share: float) -> tuple[Array, Array, Array]:
        """The solution, and its first and second time derivative."""
        (u, velocity), slopes = self.state(share), self.method.slopes(share) / self.length
        rate = slopes @ self.changes
        # Off the nodes the two cubics disagree. This is what eliminating the velocity leaves of it.
        mismatch = self.method.shift / self.length * (rate - velocity)
        return u, rate, slopes @ self._velocity_changes() + mismatch
