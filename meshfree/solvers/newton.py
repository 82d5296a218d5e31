"""Newton's method with a line search, for F(u; v) = 0 for all v."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.linalg import norm

from meshfree.arrays import Array
from meshfree.errors import ConvergenceError, DataError, SolverError
from meshfree.forms import action
from meshfree.solvers import chord
from meshfree.solvers.corrections import SMALL, Corrections, Slack
from meshfree.solvers.problem import Problem

_SHORTEST_STEP = 2.0**-14
_SINGULAR_HERE = (
    "The Jacobian is singular at this iterate, as that of u³ or |∇u|∇u is at zero, so another "
    "start may help."
)


class Newton:
    """The iteration for a problem that has been started. It may be run many times."""

    def __init__(self, problem: Problem, slack: Slack | None = None) -> None:
        assert problem.unknown is not None
        self._problem, self.uh, self.F = problem, problem.unknown, problem.load
        self._slack, self._may_reuse = slack, False

    def solve(
        self,
        tolerance: float = 1e-10,
        max_iterations: int = 50,
        monitor: Callable[[int, float], Any] | None = None,
    ) -> None:
        """Iterate from `uh` to the solution. On any failure `uh` is left as it was.

        A Jacobian serves for further steps while they gain fast, and only new ones count as
        iterations. A `monitor` gets Newton's own steps, whose quadratic convergence it may check.
        """
        self._may_reuse = monitor is None and self._problem.is_smooth
        start = self.uh.coefficients.copy()
        history: list[float] = []

        def record(residual: float) -> None:
            history.append(residual)
            if monitor is not None:
                monitor(len(history) - 1, residual / (history[0] or 1))

        try:
            self._require_balance(self._iterate(tolerance, max_iterations, record))
            if self._problem.rate is None:
                self._problem.require_held(self.uh)
            self._problem.solution = self.uh.coefficients.copy()
        except BaseException as error:
            self.uh.coefficients = start
            if not isinstance(error, SolverError) or self._problem.is_linear:
                raise
            residuals = ", ".join(f"{value / (history[0] or 1):.2g}" for value in history)
            raise ConvergenceError(
                f"Newton's method did not converge. {error} Relative residual history: "
                f"{residuals or 'none'}. The problem may have no solution; if it has one, start "
                f"closer to it, or raise the load in steps. {self.uh.name} is unchanged."
            ) from None

    def _iterate(
        self, tolerance: float, max_iterations: int, record: Callable[[float], None]
    ) -> Array:
        """Returns the multipliers of the null space at the solution."""
        uh, problem = self.uh, self._problem
        self._update_lagged()
        if (multipliers := self._with_earlier_jacobian(tolerance)) is not None:
            return multipliers
        residual = self._linearise()
        corrections = Corrections(problem, tolerance, self._slack)
        sizes, unsettled = corrections.sizes, corrections.unsettled
        with self._blaming_the_iterate():
            step, multipliers = corrections.of(residual, checked=True)

        def report() -> None:
            left = residual + problem.system.constraints @ multipliers
            record(float(norm(corrections.scale * left)))

        report()
        if problem.is_linear:
            uh.coefficients = uh.coefficients + step
            return multipliers
        good_steps = 0
        for _ in range(max_iterations):
            if not (moving := unsettled(step)).any():
                break
            contraction = self._search_line(step, corrections, moving)
            relative = (sizes(step) / np.maximum(sizes(uh.coefficients), 1e-300))[moving].max()
            if contraction is None:
                if relative > SMALL:
                    self._require_balance(multipliers)
                    raise SolverError("No step along its direction makes progress.")
                return multipliers  # rounding within the integrand itself is the limit
            # Any state close to the solution serves Nitsche's terms, and keeping it from there on
            # makes the Jacobian exact.
            good_steps = good_steps + 1 if contraction < 0.2 else 0
            if is_lagging := good_steps < 2 or relative > 1e-2:
                self._update_lagged()

            # The old Jacobian is good enough to tell that the iteration has ended.
            (residual,) = problem.vectors(self.F)
            step, multipliers = corrections.of(residual)
            report()
            if not unsettled(step).any():
                break
            if self._may_reuse and contraction < chord.FAST_ENOUGH:
                moved = self._update_lagged if is_lagging else lambda: None
                found = chord.converge(
                    problem, corrections, residual, moved, chord.patience_for(problem)
                )
                if found is not None and (self._is_unforced(found) or problem.keeps_null_space()):
                    return found
            residual = self._linearise()
            with self._blaming_the_iterate():
                step, multipliers = corrections.of(residual, checked=True)
        else:
            raise SolverError(f"It was stopped after {max_iterations} iterations.")
        uh.coefficients = uh.coefficients + step
        return multipliers

    def _with_earlier_jacobian(self, tolerance: float) -> Array | None:
        """The multipliers, if the Jacobian that the last solve left leads to the solution."""
        problem = self._problem
        if not (self._may_reuse and chord.is_worth_trying(problem)):
            return None
        start, (residual,) = self.uh.coefficients, problem.vectors(self.F)
        found = chord.converge(
            problem, Corrections(problem, tolerance, self._slack), residual, self._update_lagged
        )
        if found is not None and (self._is_unforced(found) or problem.keeps_null_space()):
            return found
        self.uh.coefficients = start  # which decides the branch that Newton's method finds
        self._update_lagged()
        return None

    def _linearise(self) -> Array:
        """Bring the Jacobian up to date, and return the residual."""
        with self._blaming_the_iterate():
            return self._problem.update(self.F)[0]

    def _is_unforced(self, multipliers: Array) -> bool:
        """Whether a stage meets its equations without the multipliers, but for rounding.

        Then the null space needs no probing, which costs more than the stage itself.
        """
        if not len(multipliers) or self._problem.rate is None:
            return not len(multipliers)
        system = self._problem.system
        shapes, terms = np.abs(system.constraints), system.magnitudes(self.uh.coefficients)
        forces = np.abs(system.constraints @ multipliers)
        return bool((forces @ shapes <= chord.ROUNDING * terms @ shapes).all())

    def _require_balance(self, multipliers: Array) -> None:
        if not self._is_unforced(multipliers):
            with self._blaming_the_iterate():
                load = action(self._problem.tangent, self.uh) - self.F
                self._problem.null_space.require_balance(load, multipliers, self.uh)

    @contextmanager
    def _blaming_the_iterate(self) -> Iterator[None]:
        try:
            yield
        except SolverError as error:
            if self._problem.is_linear:
                raise
            raise SolverError(f"{_SINGULAR_HERE} If it is singular everywhere: {error}") from None

    def _update_lagged(self) -> None:
        if (lagged := self._problem.imposed.lagged) is not None:
            lagged.assign(self.uh)

    def _search_line(self, step: Array, corrections: Corrections, moving: Array) -> float | None:
        """Move along `step`, halving it until the next correction is smaller than this one.

        Unlike the residual, this measure (Deuflhard's) is blind to the scaling of the equations.
        Returns the ratio of the two corrections, or None, without moving, if no step helps.
        """
        start, length = self.uh.coefficients, 1.0
        while length >= _SHORTEST_STEP:
            self.uh.coefficients = start + length * step
            # A step may leave the set on which the form is defined.
            with suppress(DataError), np.errstate(all="ignore"):
                (residual,) = self._problem.vectors(self.F)
                after, before = map(corrections.sizes, (corrections.of(residual)[0], step))
                contraction = norm(after[moving]) / norm(before[moving])
                if contraction <= 1 - length / 4:
                    return float(contraction)
            length /= 2
        self.uh.coefficients = start
        return None
