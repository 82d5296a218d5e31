"""Steps of the lengths that the user gives."""

import math
from contextlib import suppress

import numpy as np

from meshfree.arrays import Array
from meshfree.errors import ConvergenceError, DataError, SolverError, warn
from meshfree.solvers.newton import Newton
from meshfree.solvers.stepping.capacity import Capacity, Samples
from meshfree.solvers.stepping.evolution import Evolution, State
from meshfree.solvers.stepping.extrapolation import Extrapolation
from meshfree.solvers.stepping.leeway import Leeway
from meshfree.solvers.stepping.stages import Stages

_GAMMA = 0.43586652150845899942  # the root of 6γ³ - 18γ² + 9γ - 1 that is A-stable
#: Butcher's matrix. The last stage is the new solution.
_TABLEAU = _GAMMA * np.eye(3) + [
    [0, 0, 0],
    [(1 - _GAMMA) / 2, 0, 0],
    [-(6 * _GAMMA**2 - 16 * _GAMMA + 1) / 4, (6 * _GAMMA**2 - 20 * _GAMMA + 5) / 4, 0],
]
#: The shares of a step at which the stages lie.
_NODES = _TABLEAU.sum(axis=1)
#: From the changes at the stages to their slopes.
_DIFFERENCES = np.linalg.inv(_TABLEAU)
#: For each stage, the weights of the changes at the first two in its base.
_BASES = -_GAMMA * np.tril(_DIFFERENCES, -1)[:, :2]
#: From those changes to the first three derivatives of the solution, times powers of the step.
_DERIVATIVES = np.linalg.solve(
    np.column_stack([np.ones(3), _NODES, _TABLEAU @ _NODES]), _DIFFERENCES
)
_MOST_HALVINGS = 10
#: The share of the heat that it moves which a step may miss.
_MOST_MISSED = 0.01
#: What the iteration may leave in a step, so that 10⁵ steps keep the energy to 10⁻⁶.
_ITERATION_ERROR = 1e-11


class GivenSteps:
    """Equal steps of at most `longest` from one time to the next."""

    def __init__(self, evolution: Evolution, longest: float) -> None:
        self._evolution, self._longest = evolution, longest
        self._capacity: Capacity | None = None
        #: The heat that the steps so far have missed, and moved.
        self._balance, self._has_warned = np.zeros((2, len(evolution.orders))), False

    def advance(self, start: float, end: float) -> None:
        count = max(1, math.ceil((end - start) / self._longest - 1e-9))
        for time in np.linspace(start, end, count + 1)[:-1]:
            self._step_or_halve(time, (end - start) / count)
        missed, moved = self._balance
        share = (missed / np.where(moved > 0, moved, np.inf)).max()
        if share > 2 * _MOST_MISSED and not self._has_warned:
            self._has_warned = True
            warn(
                f"Up to t = {end:.6g}, the steps have missed about {share:.0%} of what the terms "
                "with Dt store, such as heat, and splitting them has not helped. Smooth what "
                "multiplies Dt, write c(u)*Dt(u) as Dt(H(u)), or pass a tolerance."
            )

    def _step_or_halve(self, time: float, length: float, halvings: int = 0) -> None:
        """One step, or two of half the length if Newton's method fails on it or it misses heat."""
        start, before = self._evolution.state, self._balance
        try:
            self._step(time, length)
        except ConvergenceError:
            if halvings == _MOST_HALVINGS:
                raise SolverError(
                    f"Newton's method did not converge at t = {time:.6g}, even with a step of "
                    f"{length:.2g}. The solution may blow up there; if not, smooth the jumps in "
                    "the form, or pass a smaller max_step."
                ) from None
            self._halve(time, length, start, halvings)
            return
        end = self._evolution.state
        missed, moved = balance = self._heat(time, length, start[0])
        self._evolution.state = end
        if halvings < _MOST_HALVINGS and (missed > _MOST_MISSED * moved).any():
            with suppress(SolverError):  # where a capacity jumps, short steps may have no solution
                self._halve(time, length, start, halvings)
                return
            self._evolution.state = start
            self._step(time, length)
        self._balance = before + balance
        self._accept()

    def _halve(self, time: float, length: float, start: State, halvings: int) -> None:
        self._evolution.state = start
        for begin in (time, time + length / 2):
            self._step_or_halve(begin, length / 2, halvings + 1)

    def _heat(self, time: float, length: float, start: Array) -> Array:
        """What the last step has missed, and what it has moved, in each equation."""
        evolution = self._evolution
        if self._capacity is None:
            self._capacity = Capacity(evolution, start)
        slip = self._slip()
        if not (self._capacity or slip.any()):
            return np.zeros_like(self._balance)
        missed, moved = self._capacity.balance(time, length, start, self._samples())
        missed = np.maximum(missed, self._capacity.total(slip))
        return np.array([missed, moved]) / evolution.shift.value

    def _step(self, time: float, length: float) -> None:
        raise NotImplementedError

    def _accept(self) -> None:
        """The last step stays."""

    def _samples(self) -> Samples:
        raise NotImplementedError

    def _slip(self) -> Array:
        """The residual (n,) of what the last step has missed of the stored quantities."""
        return np.zeros(self._evolution.uh.space.dim)


class AlexanderSteps(GivenSteps):
    """Alexander's three-stage method: implicit, L-stable and of third order.

    Each stage solves the stationary problem F(U) = 0 with Dt(U) = (U - base) / (γ Δt), and the same
    for a stored quantity in place of U, which is thus conserved. The three stages share γ, so a
    linear problem needs one factorisation for each length of step.
    """

    def __init__(self, evolution: Evolution, longest: float) -> None:
        super().__init__(evolution, longest)
        if evolution.stored:
            evolution.conserve()
        self._leeway, self._reached = Leeway(evolution), np.empty(0)
        self._forget()

    def _forget(self) -> None:
        #: For each stage, how far it has moved the solution in the equal steps so far.
        self._forecasts = [Extrapolation(self._evolution.uh.space.offsets) for _ in _NODES]
        self._leeway.forget()

    def _step(self, time: float, length: float) -> None:
        evolution = self._evolution
        uh, (base,) = evolution.uh, evolution.bases
        # Equal steps differ by rounding, which must not cost a new factorisation.
        if abs(float(evolution.shift) * _GAMMA * length - 1) > 1e-9:
            evolution.shift.assign(1 / (_GAMMA * length))
            self._forget()
        if not np.array_equal(uh.coefficients, self._reached):  # the user has changed it
            self._leeway.forget()
        #: Of the start and of the stages.
        self._times, self._states = time + np.append(0, _NODES) * length, [uh.coefficients] * 4
        for i, forecast in enumerate(self._forecasts):
            evolution.t.assign(self._times[i + 1])
            earlier = np.array(self._states[:3])
            base.coefficients = evolution.stored.remember(self._times[:3], earlier, _BASES[i])
            self._solve_stage(forecast)
            self._states[i + 1] = uh.coefficients
        self._reached = uh.coefficients.copy()
        if evolution.problem.is_smooth:
            self._leeway.learn(_DERIVATIVES[1:] @ (np.array(self._states[1:]) - self._states[0]))

    def _solve_stage(self, forecast: Extrapolation) -> None:
        uh, problem = self._evolution.uh, self._evolution.problem
        newton = Newton(problem, self._leeway)
        before = uh.coefficients.copy()
        if (move := forecast.next()) is not None:
            uh.coefficients = before + move
            with suppress(ConvergenceError, DataError):
                newton.solve()
                forecast.add(uh.coefficients - before)
                return
            uh.coefficients = before
        newton.solve()
        if problem.is_smooth:
            forecast.add(uh.coefficients - before)

    def _samples(self) -> Samples:
        states = np.array(self._states)
        slopes = _DIFFERENCES @ (states[1:] - states[0])
        return Samples(self._times[1:], states[1:], _TABLEAU[-1][:, None] * slopes)


class CollocationSteps(GivenSteps):
    """For forms with a second time derivative."""

    def __init__(self, evolution: Evolution, longest: float) -> None:
        super().__init__(evolution, longest)
        self._stages = Stages(evolution, _ITERATION_ERROR)

    def advance(self, start: float, end: float) -> None:
        self._stages.notice_changes()
        super().advance(start, end)
        self._evolution.state = self._stages.result(self._last, 1.0)

    def _step(self, time: float, length: float) -> None:
        self._last = self._stages.solve(time, length, self._evolution.state)
        self._evolution.state = self._last.state(1.0)

    def _accept(self) -> None:
        self._stages.accept(self._last)

    def _samples(self) -> Samples:
        step, method = self._last, self._last.method
        changes = method.weights[:, None] * (method.differences @ step.changes)
        return Samples(
            step.time + method.nodes * step.length, step.start[0] + step.changes, changes
        )

    def _slip(self) -> Array:
        return self._stages.slip(self._last) if self._evolution.stored else super()._slip()
