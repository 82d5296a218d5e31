"""`solve` and `project`."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

import sympy

from meshfree.arrays import as_count, as_positive
from meshfree.boundary import Conditions
from meshfree.errors import FormError, InputError
from meshfree.forms import (
    Data,
    Equation,
    Form,
    Function,
    PointFunction,
    TestFunction,
    TrialFunction,
    dx,
    inner,
)
from meshfree.forms.data import as_data
from meshfree.forms.tensor import wrap
from meshfree.linalg import limit_threads
from meshfree.solvers.engine import Engine
from meshfree.solvers.newton import Newton
from meshfree.solvers.problem import prepared
from meshfree.spaces import Space, as_space

if TYPE_CHECKING:
    from mpi4py import MPI


def solve(
    equation: Equation,
    uh: Function | None = None,
    bcs: Conditions = (),
    *,
    tolerance: float = 1e-10,
    max_iterations: int = 50,
    monitor: Callable[[int, float], object] | None = None,
    comm: "MPI.Intracomm | None" = None,
    petsc_options: Mapping[str, object] | None = None,
) -> Function:
    """Solve `a == L`, or `F == 0` by Newton's method from `uh`. `bcs` is one condition or a list.

    Returns the solution, a `Function` with the shape of the space, and writes it into `uh` if
    given. Where the form leaves a constant or a rigid motion free, the solution is orthogonal to
    it in L². Newton's method has `max_iterations` to bring its correction below `tolerance` times
    the solution in each component, and calls `monitor(iteration, relative residual)` at each.

    With an mpi4py communicator `comm`, all of its ranks make this call with the same problem on a
    sparse space. They share the work, and each gets the whole solution. `petsc_options`, such as
    {"pc_type": "asm"}, then override the choice of PETSc's solver.

    >>> V = mf.RBFSpace(mf.Disk((0, 0), 1), 50)
    >>> u, v = mf.TrialFunction(V), mf.TestFunction(V)
    >>> uh = mf.solve(dot(grad(u), grad(v)) * dx == v * dx, bcs=mf.DirichletBC(V, 0))
    >>> print(f"{uh((0, 0)):.3f}")  # (1 - r²) / 4
    0.250
    """
    residual, space = residual_of(equation)
    if uh is not None:
        require_unknown(uh, space)
    unknown = uh if residual.trial_space is None else None
    if residual.trial_space is None and uh is None:
        raise FormError(
            "The equation has no trial function. Write a linear problem with u = TrialFunction(V), "
            "or name the unknown of a nonlinear one: solve(F == 0, uh)."
        )
    limits = as_positive(tolerance, "tolerance"), as_count(max_iterations, "max_iterations", 1)
    with (
        _engine(comm, petsc_options, space, residual) as engine,
        limit_threads(space.is_light),
        prepared(residual, bcs, unknown, may_keep=comm is None) as problem,
    ):
        # A matrix that has come before will come again, and then a factorisation pays.
        engine = engine or Engine(may_iterate=not (problem.is_known and problem.is_linear))
        problem.start(engine, is_reused=problem.is_known or unknown is not None)
        if unknown is not None:
            Newton(problem).solve(*limits, monitor)
            return unknown
        solution = problem.solve_linear()
    if uh is not None:
        uh.assign(solution)
    return solution if uh is None else uh


def _engine(
    comm: Any, options: Any, space: Space, residual: Form
) -> AbstractContextManager[Engine | None]:
    if comm is not None:
        from meshfree.solvers.distributed import distribute  # seldom needed

        return distribute(comm, options, space, residual)
    if options is not None:
        raise InputError("PETSc solves only with a communicator; add comm=MPI.COMM_WORLD.")
    return nullcontext()


def residual_of(equation: Any) -> tuple[Form, Space]:
    """The left side less the right, and its space."""
    if not isinstance(equation, Equation):
        raise FormError(f"Expected an equation between forms, a == L or F == 0, not {equation!r}.")
    residual = equation.lhs - equation.rhs
    return residual, space_of(residual)


def space_of(residual: Form) -> Space:
    """The one space of a form in which every term holds the test function."""
    space = residual.test_space
    untested = [sympy.Mul(*term) for (test, _), term in residual.degrees.items() if not test]
    if space is None or untested:
        raise FormError(
            f"Every term of an equation must hold the test function, but {[*untested, 0][0]} does "
            "not. Multiply it by v; to minimise an energy J, solve derivative(J, uh) == 0."
        )
    if residual.trial_space not in (None, space):
        raise FormError("The test and the trial function must come from the same space.")
    return space


def require_unknown(uh: Any, space: Space) -> None:
    if not isinstance(uh, Function):
        raise InputError(
            f"`uh` must be a Function, not {uh!r}. Pass boundary conditions by name, as bcs=..."
        )
    if uh.space != space:
        raise InputError(f"{uh.name} is not in the space of the test function; use Function(V).")


def project(data: Data | PointFunction, space: Space) -> Function:
    """The function in `space` that is closest in L² to `data`, which has the space's shape."""
    target = wrap(as_data(data, as_space(space).shape, "The data to project"))
    u, v = TrialFunction(space), TestFunction(space)
    return solve(inner(u, v) * dx == inner(target, v) * dx)
