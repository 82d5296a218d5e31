"""Galerkin's method for a linear problem: a(u, v) = L(v) for all v."""

from typing import Any

from meshfree.boundary import impose
from meshfree.forms import Form, Function, lhs, rhs
from meshfree.solvers.engine import Engine
from meshfree.solvers.operator import Operator
from meshfree.solvers.penalty import set_penalties
from meshfree.spaces import Space


class LinearProblem:
    """The forms `a` and `L` of a residual in the trial function, with all boundary terms."""

    def __init__(
        self, residual: Form, space: Space, bcs: Any, engine: Engine | None = None
    ) -> None:
        engine = engine or Engine()
        self.space, self.imposed = space, impose(residual, bcs)
        self.a, self.L = lhs(self.imposed.residual), rhs(self.imposed.residual)
        self.assembler = engine.assembler()
        set_penalties(self.imposed, space, self.assembler, self.a, self.L, engine=engine)
        is_held = self.imposed.nitsche is not None
        self.operator = Operator(
            self.a, space, self.assembler, engine, is_held=is_held, is_reused=False
        )

    def solve(self) -> Function:
        (load,) = self.operator.update(self.L)
        solution = Function(self.space)
        solution.coefficients, multipliers = self.operator.system.solve(load)
        if len(multipliers):
            self.operator.null_space.require_balance(self.L, multipliers, solution)
        return solution
