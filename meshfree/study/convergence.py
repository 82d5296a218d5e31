"""`convergence_study`: one problem on several spaces, held against Céa's lemma.

For a form with |a(u, v)| ≤ M ‖u‖ ‖v‖ and a(v, v) ≥ α ‖v‖² in H¹, Galerkin's solution obeys

    ‖u - uh‖ ≤ (M/α) min ‖u - v‖ ≤ C h^(min(m, k) - 1),

where v runs over the space, m is the order of the space and u lies in Hᵏ (Zhang, Theorem 5.1).
"""

import copy
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from numbers import Real

import numpy as np

from meshfree.errors import InputError, warn
from meshfree.forms import Data, Function, PointFunction
from meshfree.solvers.statement import Statement
from meshfree.spaces import Space, as_space
from meshfree.spaces.rbf import RBFSpace
from meshfree.study.disturbances import basis_noise
from meshfree.study.level import Level, measure_level
from meshfree.study.problem import ProblemFunction
from meshfree.study.reference import finer_space
from meshfree.study.result import Study
from meshfree.study.running import run_on_each

#: A relative error that nobody would take for more than rounding.
_LAST_DIGITS = 1e-10


def convergence_study(
    problem: ProblemFunction,
    spaces: Iterable[Space],
    exact: Data | PointFunction | None = None,
    *,
    executor: Executor | None = None,
    smoothness: float | None = None,
    label: str | None = None,
) -> Study:
    """Solve a problem on each of n spaces, and measure errors, rates and the Céa ratio.

    `problem(V)` returns `a == L`, `(a == L, bcs)`, or `(F == 0, uh, bcs)` if it is nonlinear.
    `exact` has the shape of the space, or is a tuple of the parts of a mixed one. Without it,
    errors are against the solution on a space with half the finest h. `smoothness` is the k for
    which the solution lies in Hᵏ; it limits the predicted rate. `executor` is any
    `concurrent.futures` executor, and `label` names the study in tables and plots.

    The result has arrays of shape (n,). A level that fails gives a warning and NaN, and the
    others are kept; if all fail, the first error is raised.

    >>> def problem(V):
    ...     u, v = mf.TrialFunction(V), mf.TestFunction(V)
    ...     a = (dot(grad(u), grad(v)) + u * v) * dx
    ...     return a == mf.manufacture(a, sympy.exp(x))
    >>> spaces = [mf.SplineSpace(mf.Interval(0, 1), h, degree=2) for h in (0.1, 0.05, 0.025)]
    >>> print(f"{mf.convergence_study(problem, spaces, sympy.exp(x)).rates['H1']:.1f}")
    2.0
    """
    listed = _as_spaces(spaces)
    _check_arguments(problem, executor, smoothness)
    finest = reference = own_reference = None
    if exact is None:
        finest, own_reference = _reference_solution(problem, listed, executor)
        exact, reference = finest, f"the solution with {finest.space.dim} unknowns"
        if own_reference is not None:
            reference += f" (level {own_reference}), since no finer space could be used"

    # A level that is its own reference has no error to measure.
    task = partial(_measure, exact, finest.space if finest and own_reference is not None else None)
    outcomes = run_on_each(task, problem, listed, executor)
    errors = {i: outcome for i, outcome in enumerate(outcomes) if isinstance(outcome, Exception)}
    if len(errors) == len(listed):
        raise errors[0]
    failures = {i: f"{type(error).__name__}: {error}" for i, error in errors.items()}
    for i, message in failures.items():
        warn(f"Level {i} of the study, {listed[i]!r}, failed and is left as NaN. {message}")
    levels = [
        outcome if isinstance(outcome, Level) else Level(space.dim)
        for outcome, space in zip(outcomes, listed, strict=True)
    ]
    if finest is not None:
        _warn_of_noisy_reference(finest, levels)
    return Study(
        levels,
        label=_describe(listed) if label is None else str(label),
        failures=failures,
        smoothness=math.inf if smoothness is None else float(smoothness),
        reference=reference,
    )


def _measure(exact: object, reference_space: Space | None, statement: Statement) -> Level:
    is_reference = statement.space == reference_space
    return measure_level(statement, None if is_reference else exact)


def _solve(statement: Statement) -> Function:
    return statement.solve().uh


def _reference_solution(
    problem: ProblemFunction, spaces: Sequence[Space], executor: Executor | None
) -> tuple[Function, int | None]:
    """The solution on the finest space that gives one, and its index if it is one of `spaces`."""
    finest_first = np.argsort([-space.dim for space in spaces], kind="stable").tolist()
    candidates: list[tuple[Space | None, int | None]] = [
        (finer_space(spaces[finest_first[0]]), None),
        *((spaces[i], i) for i in finest_first[:-1]),
    ]
    outcome: Function | Exception = InputError(
        "No finer space can be built for a reference solution. Pass `exact`, or several spaces."
    )
    for space, index in candidates:
        if space is not None:
            (outcome,) = run_on_each(_solve, problem, [space], executor)
            if isinstance(outcome, Function):
                return outcome, index
    assert isinstance(outcome, Exception)
    raise outcome


def _warn_of_noisy_reference(reference: Function, levels: Sequence[Level]) -> None:
    noise = max(map(basis_noise, set(reference.space.bases)))
    if noise > _LAST_DIGITS and any(each.error_h1 < noise * each.solution_size for each in levels):
        warn(
            f"Rounding leaves the reference solution with a relative error of up to {noise:.0e}, "
            "so errors below that are not reliable. Pass `exact`, or a solution on a SplineSpace."
        )


def _as_spaces(spaces: Iterable[Space]) -> list[Space]:
    listed = [as_space(space) for space in spaces] if isinstance(spaces, Iterable) else []
    if not listed:
        raise InputError(
            "A study needs a list of spaces, such as [RBFSpace(domain, n) for n in (50, 200, 800)]."
        )
    return listed


def _check_arguments(problem: object, executor: object, smoothness: float | None) -> None:
    if not callable(problem):
        raise InputError(
            "`problem` must be a function that takes a space V and returns a == L on it, so that "
            "the study can state it on each space."
        )
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "`executor` must be a concurrent.futures executor, such as ProcessPoolExecutor() or "
            f"a Dask client's get_executor(), not {executor!r}."
        )
    is_number = isinstance(smoothness, Real) or getattr(smoothness, "is_comparable", False)
    if smoothness is not None and not (is_number and smoothness >= 1):
        raise InputError(
            f"`smoothness` is the k for which the solution lies in H^k, a number of at least 1, "
            f"not {smoothness!r}."
        )


def _describe(spaces: Sequence[Space]) -> str:
    """A short name for a family of spaces, without what changes from level to level."""
    if spaces[0].parts:
        return " × ".join(map(_describe, zip(*(space.parts for space in spaces), strict=False)))
    degrees = {getattr(space, "degree", None) for space in spaces}
    kernels = {repr(getattr(space, "kernel", None)) for space in spaces}
    name = type(spaces[0]).__name__
    if isinstance(spaces[0], RBFSpace):
        kernel = copy.copy(spaces[0].kernel)
        if len(kernels) > 1:
            kernel.epsilon = None
        return repr(kernel)
    return name if len(degrees) > 1 or None in degrees else f"{name}, degree {degrees.pop()}"
