"""Newton's method with a line search, for F(u; v) = 0 for all v."""

from collections.abc import Callable
from typing import Any

import numpy as np

from meshfree.arrays import Array
from meshfree.boundary import impose
from meshfree.errors import DataError, FormError, SolverError
from meshfree.forms import Form, Function, action, derivative
from meshfree.solvers.engine import Engine
from meshfree.solvers.operator import Operator
from meshfree.solvers.penalty import set_penalties

_SHORTEST_STEP = 2.0**-14
#: A correction below this that has stopped shrinking is rounding noise.
_NOISE = 1e-6


class NonlinearProblem:
    """A residual in `uh`, its boundary terms, and its Jacobian. It may be solved many times."""

    def __init__(
        self, residual: Form, uh: Function, bcs: Any, engine: Engine | None = None
    ) -> None:
        engine = engine or Engine()
        if uh not in residual.terminals:
            raise FormError(
                f"The form does not depend on {uh.name}. Pass the Function that it is written "
                "with, or write a linear problem as a == L with a TrialFunction."
            )
        self.uh, self.imposed = uh, impose(residual, bcs, uh)
        self.F = self.imposed.residual
        self.jacobian = derivative(self.F, uh)
        self._is_linear = uh not in self.jacobian.terminals and self.imposed.lagged is None
        assembler = engine.assembler(keep_tables=True)
        set_penalties(self.imposed, uh.space, assembler, engine=engine)
        is_held = self.imposed.nitsche is not None
        self.operator = Operator(
            self.jacobian, uh.space, assembler, engine, is_held=is_held, is_reused=True
        )

    def solve(
        self,
        tolerance: float = 1e-10,
        max_iterations: int = 50,
        monitor: Callable[[int, float], Any] | None = None,
    ) -> None:
        """Iterate from `uh` to the solution. On any failure `uh` is left as it was."""
        start = self.uh.coefficients.copy()
        history: list[float] = []

        def record(residual: float) -> None:
            history.append(residual)
            if monitor is not None:
                monitor(len(history) - 1, residual / (history[0] or 1))

        try:
            multipliers = self._iterate(tolerance, max_iterations, record)
            if len(multipliers):
                load = action(self.jacobian, self.uh) - self.F
                self.operator.null_space.require_balance(load, multipliers, self.uh)
        except BaseException as error:
            self.uh.coefficients = start
            if not isinstance(error, SolverError) or self._is_linear:
                raise
            residuals = ", ".join(f"{value / (history[0] or 1):.2g}" for value in history)
            raise SolverError(
                f"Newton's method did not converge. {error} Relative residual history: "
                f"{residuals or 'none'}. The problem may have no solution; if it has one, start "
                f"closer to it, or raise the load in steps. {self.uh.name} is unchanged."
            ) from None

    def _iterate(
        self, tolerance: float, max_iterations: int, record: Callable[[float], None]
    ) -> Array:
        """Returns the multipliers of the null space at the solution."""
        uh, operator = self.uh, self.operator
        self._update_lagged()
        (residual,) = operator.update(self.F)
        scale = operator.system.scale  # fixed, so that sizes compare from step to step

        def size(vector: Array) -> float:
            return float(np.linalg.norm(vector / scale))

        def unbalanced(residual: Array, multipliers: Array) -> float:
            taken_up = operator.system.constraints @ multipliers
            return float(np.linalg.norm(scale * (residual + taken_up)))

        floor = _NOISE * size(uh.coefficients)  # in case the solution is zero
        step, multipliers = self._correction(residual, checked=True)
        record(unbalanced(residual, multipliers))
        for _ in range(max_iterations):
            reference = max(size(uh.coefficients), floor)
            if self._is_linear or size(step) <= tolerance * reference:
                uh.coefficients = uh.coefficients + step
                return multipliers
            if size(step) > _NOISE * reference:
                self._search_line(step, size)
            else:
                uh.coefficients = uh.coefficients + step

            # The old Jacobian is good enough to tell that the iteration has ended.
            self._update_lagged()
            (residual,) = operator.vectors(self.F)
            previous, (step, multipliers) = size(step), self._correction(residual)
            record(unbalanced(residual, multipliers))
            if previous / 2 < size(step) <= _NOISE * reference and previous <= _NOISE * reference:
                return multipliers
            if size(step) > tolerance * max(size(uh.coefficients), floor):
                operator.update()
                step, multipliers = self._correction(residual, checked=True)
        if size(step) <= tolerance * size(uh.coefficients):
            return multipliers
        raise SolverError(f"It was stopped after {max_iterations} iterations.")

    def _update_lagged(self) -> None:
        if self.imposed.lagged is not None:
            self.imposed.lagged.assign(self.uh)

    def _correction(self, residual: Array, checked: bool = False) -> tuple[Array, Array]:
        system = self.operator.system
        solve = system.solve if checked else system.solve_once
        return solve(-residual, -system.constraints.T @ self.uh.coefficients)

    def _search_line(self, step: Array, size: Callable[[Array], float]) -> None:
        """Move along `step`, halving it until the next correction is smaller than this one.

        Unlike the residual, this measure (Deuflhard's) is blind to the scaling of the equations.
        """
        start, length = self.uh.coefficients, 1.0
        while length >= _SHORTEST_STEP:
            self.uh.coefficients = start + length * step
            try:
                (residual,) = self.operator.vectors(self.F)
            except DataError:  # the step left the set on which the form is defined
                pass
            else:
                with np.errstate(all="ignore"):
                    if size(self._correction(residual)[0]) <= (1 - length / 4) * size(step):
                        return
            length /= 2
        raise SolverError("No step along its direction makes progress.")
