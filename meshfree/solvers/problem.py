"""A prepared problem: a residual with its conditions, and all that is derived from them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy.sparse
import sympy

from meshfree.arrays import Array
from meshfree.assembly import Assembler, Snapshot
from meshfree.boundary import Conditions, InterfaceBC, impose
from meshfree.boundary.conditions import as_conditions
from meshfree.errors import FormError, warn
from meshfree.forms import Constant, Form, Function, dx, rhs
from meshfree.forms.arguments import Test
from meshfree.forms.fields import SWITCHES, Terminal, fields_in
from meshfree.forms.retention import space_cache
from meshfree.linalg import Matrix
from meshfree.linalg.stencilled import written_out
from meshfree.solvers.engine import Engine
from meshfree.solvers.nullspace import NullSpace
from meshfree.solvers.penalty import set_penalties
from meshfree.solvers.residual import Residual
from meshfree.solvers.system import LinearSystem
from meshfree.spaces import Space
from meshfree.symbolic import coordinates, find_all

#: Up to this size, a problem that comes a second time keeps its tables and its factorisation.
_MOST_KEPT_UNKNOWNS = 50_000
#: About what these take for each unknown and each function that is active with it.
_BYTES_AN_ENTRY = 200
#: A nonlinear problem that takes less keeps them at once, since it seldom comes alone.
_FEW_BYTES = 2**27
_problems = space_cache(16, 2**31)


class Problem:
    """`residual` = 0 under `bcs`, for the Function `unknown` or else for the trial function.

    The forms are derived once. The numbers are derived by `start` and `update`, and again only
    when their data has changed. In a time step, `rate` multiplies the mass.
    """

    assembler: Assembler
    null_space: NullSpace
    system: LinearSystem

    def __init__(
        self,
        residual: Form,
        bcs: Conditions,
        unknown: Function | None = None,
        *,
        rate: Constant | None = None,
        is_mass: bool = False,
    ) -> None:
        if unknown is not None and unknown not in residual.terminals:
            raise FormError(
                f"The form does not depend on {unknown.name}. Pass the Function that it is written "
                "with, or write a linear problem as a == L with a TrialFunction."
            )
        assert residual.test_space is not None
        self.space, self.unknown, self.rate = residual.test_space, unknown, rate
        self.imposed = impose(residual, bcs, unknown, is_mass=is_mass)
        #: The bilinear form a or the Jacobian, and the linear form L or the residual.
        self.tangent = self.imposed.tangent
        self.load = rhs(self.imposed.residual) if unknown is None else self.imposed.residual
        # A Jacobian leaves out jumps, so it does not show that sign(u) is nonlinear.
        jumps = unknown is not None and unknown in _switched_by(self.load)
        self.is_linear = not (jumps or unknown in self.tangent.terminals or self.imposed.lagged)
        #: Whether it is nonlinear, with a Jacobian that changes gradually with the unknown.
        self.is_smooth = not (self.is_linear or jumps or unknown in _switched_by(self.tangent))
        # A scalar problem in one piece has no null space that the probes could have missed.
        is_joined = not any(isinstance(bc, InterfaceBC) for bc in as_conditions(bcs))
        is_simple = len(self.space.bases) == 1 and self.space.bases[0].is_connected and is_joined
        self._generic = [] if is_simple else [_generic_load(self.space)]
        #: The coefficients that Newton's method last found, to which the penalties belong.
        self.solution = np.empty(0)
        #: The data with which the penalties were found, and their values.
        self._penalised_at: Snapshot | None = None
        self.is_known, self._zeros = False, self.zeros()
        self.release()

    def zeros(self) -> list[list[bool]]:
        """Which constants vanish. That can change the order of the form, and so its terms."""
        constants = (t for t in self.tangent.terminals if isinstance(t, Constant))
        return [(constant.state() == 0).ravel().tolist() for constant in constants]

    def release(self) -> None:
        """Free the tables, the matrix and its factorisation."""
        for name in ("assembler", "null_space", "system"):
            self.__dict__.pop(name, None)
        #: The data of the matrix, if it belongs to this start; and the same in any case.
        self._snapshot: Snapshot | None = None
        self._linearised_at: Snapshot | None = None
        self._coefficients = Snapshot([])
        self._residual = Residual(self.load, self.space)
        #: The steps that Newton's method would have been spared by a newer Jacobian.
        self.extra_steps = 0
        #: The share of an error that a step with this Jacobian will leave, as far as is known.
        self.contraction = 1.0
        self.nbytes = 0

    def start(self, engine: Engine, *, is_reused: bool, beside: Form | None = None) -> None:
        """Get ready for `update`. The form `beside` will be assembled too."""
        if self.imposed.lagged is not None and self.unknown is not None:
            self.imposed.lagged.assign(self.unknown)
        is_current = self._snapshot is not None and self._snapshot.is_current()
        self._warnings: list[str] = self._warnings if is_current else self.imposed.warnings()
        for message in self._warnings:
            warn(message)
        if is_current:
            return
        if is_first := not hasattr(self, "assembler"):
            self.assembler = engine.assembler(keep_tables=is_reused)
        self._engine, self._is_reused, self._snapshot = engine, is_reused, None
        nitsche = self.imposed.nitsche
        if nitsche is not None and nitsche.takes_model and not is_first:
            nitsche.orient(self.rate)  # the penalties of the model depend on no data
        else:
            upcoming = (self.tangent, self.load if beside is None else beside, *self._generic)
            set_penalties(self.imposed, self.space, self.assembler, upcoming, engine, self.rate)
        self._penalised_at = Snapshot(self.tangent.terminals)
        self.nbytes = _BYTES_AN_ENTRY * self.space.dim * sum(b.width for b in self.space.bases)

    def settle_penalties(self, uh: Function) -> None:
        """Make Nitsche's terms those that gave the solution `uh`, without assembling the rest."""
        if self.is_linear or not np.array_equal(self.solution, uh.coefficients):
            if self.imposed.lagged is not None:
                self.imposed.lagged.assign(uh)
            if self._penalised_at is None or not self._penalised_at.is_current():
                set_penalties(self.imposed, self.space, Assembler(), (), Engine(), None)
                self._penalised_at = Snapshot(self.tangent.terminals)

    def update(self, *loads: Form, operator: Form | None = None) -> list[Array]:
        """Bring `system` up to date, and return the vectors of `loads`, from the same pass.

        The system is that of the tangent, or of an `operator` with the same conditions.
        """
        if self._snapshot is not None and self._snapshot.is_current():
            return self.vectors(*loads)
        a, space, is_first = operator or self.tangent, self.space, self._snapshot is None
        if is_first or len(self.null_space):  # a Jacobian may be singular at one state only
            self.null_space = NullSpace(a, space, self._engine, self.imposed.held)
        constraints = self.null_space.constraints()
        generic = self._generic if is_first else []

        forms = a, *generic, *constraints, *loads
        matrix, *shares = self.assembler.compact(*forms, is_last=not self._is_reused)
        vectors = [self._whole(share) for share in shares]
        matrix = matrix if is_first else written_out(matrix)
        is_new = is_first or not _are_equal(matrix, self.system.matrix)
        is_new = is_new or len(constraints) != self.system.constraints.shape[1]
        if self._engine.total(np.array([int(is_new)]))[0]:
            self.system = LinearSystem(
                matrix,
                vectors[len(generic) :][: len(constraints)],
                self._engine,
                space.places,
                space.lattice,
            )
        if generic:
            self.system.require_regular(vectors[0])
        self._snapshot = self._linearised_at = Snapshot(a.terminals)
        own = self.unknown, self.imposed.lagged
        self._coefficients = Snapshot(t for t in a.terminals if not any(t is f for f in own))
        self.extra_steps, self.contraction = 0, 1.0
        return vectors[len(generic) + len(constraints) :]

    def has_jacobian_within(self, share: float) -> bool:
        """Whether `system` was made from data that has changed by at most this share."""
        return self._linearised_at is not None and self._linearised_at.is_within(share)

    def has_same_coefficients(self) -> bool:
        """Whether nothing but the unknown has changed in the data of `system`."""
        return self._coefficients.is_current()

    def keeps_null_space(self) -> bool:
        """Whether what the Jacobian of `system` leaves free is still free."""
        if not (count := len(self.null_space)):
            return True
        return len(NullSpace(self.tangent, self.space, self._engine, self.imposed.held)) == count

    def vectors(self, *loads: Form) -> list[Array]:
        if len(loads) == 1 and loads[0] is self.load and self._is_reused:
            return [self._whole(self._residual.share(self.assembler))]
        return [self._whole(share) for share in self.assembler(*loads)]

    def _whole(self, share: Array) -> Array:
        return self._engine.total(share + np.zeros(self.space.dim))

    def solve_linear(self) -> Function:
        """Galerkin's method for a(u, v) = L(v)."""
        (load,) = self.update(self.load)
        solution = Function(self.space)
        solution.coefficients, multipliers = self.system.solve(load)
        if len(multipliers):
            self.null_space.require_balance(self.load, multipliers, solution)
        self.require_held(solution)
        return solution

    def require_held(self, solution: Function) -> None:
        if self.imposed.nitsche is not None:
            self.imposed.nitsche.require_held(solution, is_step=self.rate is not None)


@contextmanager
def prepared(
    residual: Form,
    bcs: Conditions,
    unknown: Function | None = None,
    *,
    is_mass: bool = False,
    may_keep: bool | None = True,
) -> Iterator[Problem]:
    """The problem, as an earlier call left it if there was one. `is_known` says which.

    Unless it `may_keep` its numbers, it starts and ends with its forms alone. None is for a caller
    that only looks, and leaves them as they are.
    """
    key = (residual.key, as_conditions(bcs), unknown, is_mass)
    problem = _problems.take(key)
    if problem is None or problem.zeros() != problem._zeros:
        problem = Problem(residual, bcs, unknown, is_mass=is_mass)
    if may_keep is not None:
        problem.is_known &= may_keep and problem.space.dim <= _MOST_KEPT_UNKNOWNS
    if not problem.is_known:
        problem.release()
    yield problem
    is_small = problem.nbytes <= _FEW_BYTES
    if not (problem.is_known or (may_keep and problem.is_smooth and is_small)):
        problem.release()
    problem.is_known = True
    _problems.put(key, problem)


def _switched_by(form: Form) -> set[Terminal]:
    """The terminals that decide where the integrands jump."""
    switches = find_all(sympy.Tuple(*form.integrals.values()), SWITCHES)
    return {field.terminal for field in fields_in(sympy.Tuple(*switches))}


def _generic_load(space: Space) -> Form:
    """A smooth source without any symmetry. Its numbers are Constants, so it compiles once."""
    lower, upper = space.domain.bounds
    v, rates = Test(space), np.sqrt(np.arange(2, space.domain.dim + 2)) / (upper - lower)
    origin, slope = Constant(lower), Constant(rates)
    s = sum(slope[i] * (x - origin[i]) for i, x in enumerate(coordinates(len(lower))))
    return sympy.Add(*((i + 1 + s) ** 2 * v.field(i) for i in range(len(space.bases)))) * dx


def _are_equal(first: Matrix, second: Matrix) -> bool:
    if not np.array_equal(first.diagonal(), second.diagonal()):  # the quick way to tell
        return False
    if scipy.sparse.issparse(first):
        return first is second or (first != second).nnz == 0
    return np.array_equal(first, second)
