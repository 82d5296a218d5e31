"""Steps of the lengths that the user gives."""

import math
from contextlib import suppress

import numpy as np

from meshfree.arrays import Array
from meshfree.errors import ConvergenceError, DataError, SolverError
from meshfree.solvers.newton import Newton
from meshfree.solvers.stepping.evolution import Evolution
from meshfree.solvers.stepping.forecast import Forecast
from meshfree.solvers.stepping.stages import Stages

_GAMMA = 0.43586652150845899942  # the root of 6γ³ - 18γ² + 9γ - 1 that is A-stable
#: The Butcher tableau below its diagonal. The last stage is the new solution.
_TABLEAU = (
    (),
    ((1 - _GAMMA) / 2,),
    (-(6 * _GAMMA**2 - 16 * _GAMMA + 1) / 4, (6 * _GAMMA**2 - 20 * _GAMMA + 5) / 4),
)
_MOST_HALVINGS = 10
#: What the iteration may leave in a step, so that 10⁵ steps keep the energy to 10⁻⁶.
_ITERATION_ERROR = 1e-11


class GivenSteps:
    """Equal steps of at most `longest` from one time to the next."""

    def __init__(self, evolution: Evolution, longest: float) -> None:
        self._evolution, self._longest = evolution, longest

    def advance(self, start: float, end: float) -> None:
        count = max(1, math.ceil((end - start) / self._longest - 1e-9))
        for time in np.linspace(start, end, count + 1)[:-1]:
            self._step_or_halve(time, (end - start) / count)

    def _step_or_halve(self, time: float, length: float, halvings: int = 0) -> None:
        """One step, or two of half the length if Newton's method fails on it."""
        start = self._evolution.state
        try:
            self._step(time, length)
        except ConvergenceError:
            if halvings == _MOST_HALVINGS:
                raise SolverError(
                    f"Newton's method did not converge at t = {time:.6g}, even with a step of "
                    f"{length:.2g}. The solution may blow up there; if not, smooth the jumps in "
                    "the form, or pass a smaller max_step."
                ) from None
            self._evolution.state = start
            for begin in (time, time + length / 2):
                self._step_or_halve(begin, length / 2, halvings + 1)

    def _step(self, time: float, length: float) -> None:
        raise NotImplementedError


class AlexanderSteps(GivenSteps):
    """Alexander's three-stage method: implicit, L-stable and of third order.

    Each stage solves the stationary problem F(U) = 0 with Dt(U) = (U - base) / (γ Δt). The three
    stages share γ, so a linear problem needs one factorisation for each length of step.
    """

    def __init__(self, evolution: Evolution, longest: float) -> None:
        super().__init__(evolution, longest)
        self._forget()

    def _forget(self) -> None:
        #: For each stage, how far it has moved the solution in the equal steps so far.
        self._forecasts = [Forecast(self._evolution.uh.space.offsets) for _ in _TABLEAU]

    def _step(self, time: float, length: float) -> None:
        evolution = self._evolution
        uh, (base,) = evolution.uh, evolution.bases
        # Equal steps differ by rounding, which must not cost a new factorisation.
        if abs(float(evolution.shift) * _GAMMA * length - 1) > 1e-9:
            evolution.shift.assign(1 / (_GAMMA * length))
            self._forget()
        start = uh.coefficients.copy()
        increments: list[Array] = []
        for row, forecast in zip(_TABLEAU, self._forecasts, strict=True):
            evolution.t.assign(time + (sum(row) + _GAMMA) * length)
            base.coefficients = start + sum(a * k for a, k in zip(row, increments, strict=True))
            self._solve_stage(forecast)
            increments.append((uh.coefficients - base.coefficients) / _GAMMA)

    def _solve_stage(self, forecast: Forecast) -> None:
        uh, problem = self._evolution.uh, self._evolution.problem
        before = uh.coefficients.copy()
        if (move := forecast.next()) is not None:
            uh.coefficients = before + move
            with suppress(ConvergenceError, DataError):
                Newton(problem).solve()
                forecast.add(uh.coefficients - before)
                return
            uh.coefficients = before
        Newton(problem).solve()
        if problem.is_smooth:
            forecast.add(uh.coefficients - before)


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
        self._stages.accept(self._last)
        self._evolution.state = self._last.state(1.0)
