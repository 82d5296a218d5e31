"""`adapt`: the loop of solve, estimate and refine."""

import math
import time
from collections.abc import Callable

import numpy as np

from meshfree.adaptivity.family import Family
from meshfree.adaptivity.run import Pass, Run
from meshfree.adaptivity.sizing import NEAR, next_spacing
from meshfree.adaptivity.sources import forecast
from meshfree.adaptivity.tips import singular_peaks
from meshfree.arrays import Array, as_count, as_positive, format_point
from meshfree.assembly import assemble
from meshfree.boundary import Conditions
from meshfree.boundary.conditions import as_conditions
from meshfree.errors import (
    FormError,
    InputError,
    MeshfreeError,
    SolverError,
    held_warnings,
    warn,
)
from meshfree.estimation import estimate_goal, estimate_norm
from meshfree.forms import Equation, Form, Function
from meshfree.linalg.threads import with_progress
from meshfree.nodes.spacing import Spacing
from meshfree.solvers.statement import Statement, unknown_of
from meshfree.solvers.stationary import residual_of

Goal = Callable[[Function], Form]

#: By dimension. A pass of this size takes some minutes at most.
_MOST_UNKNOWNS = {1: 20_000, 2: 150_000, 3: 40_000}
_AIM = 0.85  # of the tolerance
#: Nodes may move apart by this factor, until so many passes have missed a tolerance that was near.
_WIDEST, _MOST_MISSES = 2.0, 2
_MOST_CAUTION = 0.7  # each such miss lowers the aim, by at most this factor
#: If few Gauss points miss the tolerance by this factor, the same nodes are tried with all of them.
#: A flux that is far larger than the gradient, as under a prestress, magnifies their error.
_FAR_MISS = 2.5
#: The error has stalled if so many passes do not halve it.
_PATIENCE = 5
_MOST_PASSES = 40
_NEAR_LIMIT = 0.8  # of `max_unknowns`; after two passes there, moving nodes gains no more


def adapt(
    equation: Equation,
    uh: Function | None = None,
    bcs: Conditions = (),
    *,
    tolerance: float = 1e-3,
    goal: Goal | None = None,
    max_unknowns: int | None = None,
    comm: None = None,
) -> Run:
    """Solve `a == L`, or `F == 0` from `uh`, until the relative error is below `tolerance`.

    The first pass is on the equation's own space, of any kind and shape. Later ones are on local
    RBF spaces, with nodes where `estimate_error` finds the error, with interfaces where the form's
    coefficients jump, and with nodes that follow small features. No argument is changed.

    `goal(uh)` returns a functional, such as `uh*ds("top")`; the tolerance is then for that number.
    `max_unknowns` is by default 20,000 in 1D, 150,000 in 2D and 40,000 in 3D. At that limit, or
    when the error stalls, a warning says where the error is. It runs in one process, and refuses
    an MPI communicator `comm`.

    The result has `.solution`, `.estimate`, `.converged`, `.dofs` (passes,) and, with a goal,
    `.value`. It prints as a table, and `plot` draws it.

    >>> V = mf.SplineSpace(mf.Interval(0, 1), 0.1)
    >>> u, v = mf.TrialFunction(V), mf.TestFunction(V)
    >>> equation = dot(grad(u), grad(v)) * dx == sympy.exp(20 * (x - 1)) * v * dx
    >>> run = mf.adapt(equation, bcs=mf.DirichletBC(V, 0), tolerance=1e-4)
    >>> print(run.converged, f"{run.solution(0.5):.5f}")  # x / 400, but for a layer
    True 0.00125
    """
    if comm is not None:
        raise InputError(
            "adapt does not run on MPI ranks; leave out `comm`. To share the work of a large "
            "problem, choose its nodes yourself and call solve(..., comm=comm)."
        )
    residual, space = residual_of(equation)
    unknown = unknown_of(residual, space, uh, "adapt(F == 0, uh)")
    if space.domain.dim not in _MOST_UNKNOWNS:
        raise InputError(f"adapt works in 1 to 3 dimensions, not {space.domain.dim}; use solve.")
    if as_positive(tolerance, "tolerance") >= 1:
        raise InputError(f"The tolerance is relative, so it is below 1, not {tolerance}.")
    if goal is not None and (not callable(goal) or isinstance(goal, Function)):
        raise InputError('`goal` is a function of the solution, such as lambda uh: uh*ds("top").')
    most = _MOST_UNKNOWNS[space.domain.dim] if max_unknowns is None else max_unknowns
    stated = Statement(residual, space, as_conditions(bcs), unknown)
    loop = _Loop(stated, tolerance, goal, as_count(most, "max_unknowns", 1))
    obstacle = loop.run()

    last = loop.passes[-1]
    last.solution.original = unknown or uh or Function(space)
    if obstacle is not None:
        obstacle = (
            f"The estimated error {last.estimate:.2g} is above the tolerance {tolerance:g}, and "
            f"is largest near {format_point(last.estimate.patches.worst)}. {obstacle}"
        )
    for message in dict.fromkeys([*last.warnings, *filter(None, [obstacle])]):
        warn(message)
    return Run(loop.passes, tolerance, obstacle)


class _Loop:
    def __init__(self, stated: Statement, tolerance: float, goal: Goal | None, most: int) -> None:
        self.stated, self.tolerance, self.goal, self.most = stated, tolerance, goal, most
        # The error of a goal is a product of two errors, as the square of a norm is.
        self.power = 2 if goal is None else 1
        self.family = Family(stated, tolerance ** (self.power / 2), most)
        #: The Gauss points for a pass that should be the last; a goal may be too sensitive for few.
        self._few_points = self.family.few_points if goal is None else None
        self._had_few_points = False
        self.passes: list[Pass] = []
        self.spacing: Spacing | None = None
        self._aim, self._misses, self._was_to_be_last = _AIM * tolerance, 0, False
        self._residual = stated.residual  # on the space of the last pass

    def run(self) -> str | None:
        """Make passes. Returns what kept them from the tolerance, if anything did."""
        self._start()
        for _ in with_progress(range(_MOST_PASSES), "adapting", math.inf, "pass", 1, self._status):
            last = self.passes[-1]
            # A warning about the user's own space may be of something that no estimate can see.
            is_met = last.estimate.relative <= self.tolerance and (
                self.spacing or not last.warnings
            )
            if is_met and self._likely_error(last) <= self.tolerance:
                return None
            try:
                if not (obstacle := self._obstacle()):
                    self._refine(last)
            except MeshfreeError as error:
                obstacle = f"The next pass failed. {error}"
            if obstacle:
                return None if is_met else obstacle
        return f"It was stopped after {_MOST_PASSES} passes."

    def _status(self) -> str:
        return f"{self.passes[-1].solution.space.dim} unknowns, {self.passes[-1].estimate:.1e}"

    def _start(self) -> None:
        try:
            self.passes.append(self._solved(self.stated))
        except SolverError:
            if not self.family.adds_something:
                raise
            self._solve_with(self.family.even(self.stated.space), self.stated.unknown)

    def _obstacle(self) -> str | None:
        errors = [each.estimate.relative for each in self.passes]
        recent, earlier = errors[-_PATIENCE:], errors[:-_PATIENCE]
        # An error above one is that of a feature which the nodes are still closing in on.
        if earlier and min(earlier) / 2 < min(recent) < 1 and recent[-1] > recent[-2] / 2:
            return (
                "It has stopped falling. If the energy is infinite there, as under a point load "
                "or at a jump in Dirichlet data, pass a goal. Else rounding is the limit."
            )
        sizes = [each.solution.space.dim for each in self.passes[1:]]
        if sum(size > _NEAR_LIMIT * self.most for size in sizes) > 1:
            return f"The limit of {self.most:,} unknowns is reached; raise max_unknowns."
        return None

    def _likely_error(self, last: Pass) -> float:
        """An estimate sees about half of the share at a singular point, so that counts twice."""
        patches = last.estimate.patches
        at_tips = patches.shares[singular_peaks(patches, self._steps(last), self.family)[1] >= 0]
        return float(last.estimate.relative * (1 + at_tips.sum()) ** (1 / self.power))

    def _steps(self, last: Pass) -> Array:
        """The spacing (p,) in the patches of its estimate."""
        basis, patches = max(last.solution.space.bases, key=lambda b: b.size), last.estimate.patches
        # A region's own features may have made its nodes closer than they were asked to be.
        return np.minimum((self.spacing or basis.spacing)(patches.vertices), patches.radii)

    def _refine(self, last: Pass) -> None:
        error, steps = max(last.estimate.relative, self.tolerance), self._steps(last)
        if self._had_few_points and error > _FAR_MISS * self.tolerance:
            assert self.spacing is not None
            self._few_points = None
            self._solve_with(self.spacing, last.solution)
            return
        if self._was_to_be_last:
            self._misses += 1
            self._aim *= max(math.sqrt(_AIM * self.tolerance / error), _MOST_CAUTION)
        is_near, source = error < NEAR * self._aim, None
        if self.goal is None and not is_near:
            with held_warnings():  # about the data, which the pass has given
                source = forecast(self._residual, last.estimate, steps, self.family, self._aim)
        wanted, arrives = next_spacing(
            last.estimate,
            steps,
            source,
            self.family,
            kept=(self._aim / error) ** self.power,
            room=self.most / last.solution.space.dim,
            widest=_WIDEST if self._misses < _MOST_MISSES else 1,
        )
        self._was_to_be_last = arrives and is_near
        is_trusted = arrives and self._misses < _MOST_MISSES
        self._solve_with(wanted, last.solution, self._few_points if is_trusted else None)

    def _solve_with(
        self, wanted: Spacing, guess: Function | None, gauss_points: int | None = None
    ) -> None:
        self._had_few_points = gauss_points is not None
        with held_warnings() as warnings:
            self.spacing, space = self.family.member(wanted, gauss_points)
            uh = Function(space)
            if self.stated.unknown is not None and guess is not None:
                uh.name = self.stated.unknown.name
                uh.assign(guess)
        self.passes.append(self._solved(self.stated.on(uh)))
        self.passes[-1].warnings.extend(warnings)

    def _solved(self, stated: Statement) -> Pass:
        self._residual = stated.residual
        start, value = time.perf_counter(), complex(math.nan)
        with held_warnings() as warnings:
            solution = stated.solve()
            if self.goal is None:
                estimate = estimate_norm(solution)
            else:
                functional = _functional(self.goal, solution.uh)
                value = assemble(functional)  # type: ignore[assignment]
                estimate = estimate_goal(solution, functional, value)
        return Pass(solution.uh, estimate, value, time.perf_counter() - start, warnings)


def _functional(goal: Goal, uh: Function) -> Form:
    functional = goal(uh)
    if not isinstance(functional, Form) or functional.test_space or functional.trial_space:
        raise FormError(
            f"goal(uh) must return a functional that is not yet assembled, not {functional!r}: "
            'uh*ds("top") for an integral, or uh*dP((0.3, 0.2)) for a value.'
        )
    if uh not in functional.terminals:
        raise FormError("goal(uh) must be written with its argument, the solution of each pass.")
    return functional
