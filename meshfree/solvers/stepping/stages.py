"""The equations of a collocation step, solved with a Jacobian that is kept while it serves."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy

from meshfree.arrays import Array
from meshfree.assembly import Snapshot, assemble
from meshfree.errors import ConvergenceError, DataError
from meshfree.forms import Kind, action, dx
from meshfree.forms.arguments import Test, Trial
from meshfree.linalg import Matrix
from meshfree.solvers.mixing import Mixing
from meshfree.solvers.stepping.collocation import GAUSS, RADAU, Step
from meshfree.solvers.stepping.evolution import Evolution, State
from meshfree.solvers.stepping.jacobian import Jacobian

#: Lengths of step whose factorisations are kept, for many unknowns and for few.
_KEPT_IF_LARGE, _KEPT_IF_SMALL, _FEW_UNKNOWNS = 2, 8, 2000
#: With an old Jacobian, and with a new one.
_FEW_ITERATIONS, _MOST_ITERATIONS = 10, 20
#: An iteration that stalls is good enough within this multiple of its aim.
_STALLED = 30
#: The growth of the corrections at which it is given up. Mixing often recovers from less.
_DIVERGED = 100
#: An old Jacobian whose corrections shrink less than this would also mislead the error estimate.
_STALE = 0.7
#: The largest ratio of two masses that is believed, since a degenerate mass starts from nothing.
_MOST_CONTRAST = 1e4
#: A component that has shrunk below this share of its largest size is measured against that.
_FADED = 1e-3
#: One that starts from zero is measured against this share of its size after a first, rough step.
_NEWBORN = 0.3
#: How far rounding may exceed its one random sample, as in Newton's method.
_NOISE_MARGIN = 30
#: A component within this multiple of its noise has no digits: that also covers the rounding of
#: the assembly, and its sum over the steps.
_ALL_ROUNDING = 1e3
#: The base of the backward difference of third order, as weights of the last two of three values.
_BACKWARD = np.array([-9, 18]) / 11


class Stages:
    """Solves steps, and leaves at most the relative error `accuracy` in each component."""

    def __init__(self, evolution: Evolution, accuracy: float) -> None:
        self._evolution, self._accuracy, self._space = evolution, accuracy, evolution.uh.space
        self.method, self._has_started = RADAU, False
        #: The unknowns without a time derivative.
        self._static = np.flatnonzero(
            np.repeat(evolution.orders == 0, np.diff(self._space.offsets))
        )
        self._jacobians: list[Jacobian] = []  # the last one is in use
        self._coefficients = Snapshot([])
        self._is_exact = False
        self._least_mass = np.full(len(evolution.orders), np.inf)
        self._previous: Step | None = None
        #: The least size that each component is measured against.
        self.floor = np.zeros(len(evolution.orders))
        #: The errors of the components that rounding may explain, in the last step.
        self.noise = np.zeros(len(evolution.orders))

    @cached_property
    def _gram(self) -> Matrix:
        u, v = Trial(self._space), Test(self._space)
        return assemble(sympy.Add(*(u.field(i) * v.field(i) for i in range(len(self.floor)))) * dx)

    def sizes(self, vectors: Array) -> Array:
        """The L² norm of each component, whose units are unrelated: the largest for (m, n)."""
        return np.sqrt(self._squares(np.atleast_2d(vectors), self._gram))

    def _squares(self, rows: Array, matrix: Matrix) -> Array:
        return np.abs(self._by_component(rows.T.conj() * (matrix @ rows.T))).max(axis=1)

    def _by_component(self, values: Array) -> Array:
        return np.add.reduceat(values, self._space.offsets[:-1])

    def harm(self, errors: Array) -> Array:
        """The `sizes` that errors may grow to, when a peak of latent heat gives back its share."""
        sizes = self.sizes(errors)
        if not self.has_varying_mass:
            return sizes
        jacobian, rows = self._jacobians[-1], np.atleast_2d(errors)
        heats = self._squares(rows, jacobian.inertias[-1]) / jacobian.shift ** len(
            jacobian.inertias
        )
        least = np.where(sizes > 0, self._least_mass * sizes**2, np.inf)
        return sizes * np.clip(heats / least, 1, _MOST_CONTRAST)

    def scale(self, step: Step) -> Array:
        """What the errors of the components are relative to."""
        return np.maximum(self.sizes(step.start[0] + step.changes), self.floor)

    def _measure_noise(self, step: Step) -> None:
        largest = np.abs(step.start[0] + step.changes).max(axis=0)
        self.noise = _NOISE_MARGIN * self.sizes(self._jacobians[-1].real.rounding_noise(largest))
        # A component that should vanish is all rounding, and no step is short enough for that.
        is_rounding = self.scale(step) < _ALL_ROUNDING * self.noise
        self.noise[is_rounding] *= _ALL_ROUNDING

    def remember_size(self, step: Step, components: Array | bool = True) -> None:
        is_born = (self.floor == 0) & (self.sizes(step.start[0]) == 0)
        share = np.where(is_born, _NEWBORN, _FADED) * components
        self.floor = np.maximum(self.floor, share * self.scale(step))

    @cached_property
    def has_varying_mass(self) -> bool:
        """Whether what multiplies the highest time derivative depends on the solution."""
        return self._evolution.uh in self._evolution.by_bases[-1].part(Kind.VOLUME).terminals

    def accept(self, step: Step) -> None:
        self._previous = step

    def notice_changes(self) -> None:
        """Forget the Jacobians if the user has changed a coefficient."""
        if self._is_exact and not self._coefficients.is_current():
            self._jacobians.clear()

    def _is_constant(self) -> bool:
        """Whether one Jacobian is exact from one output to the next."""
        return self._evolution.problem.is_linear and all(
            terminal is not self._evolution.t and not np.isnan(terminal.state()).any()
            for terminal in self._evolution.problem.tangent.terminals
        )

    def solve(self, time: float, length: float, start: State) -> Step:
        """Raises a ConvergenceError if the step is too long for Newton's method."""
        if not self._has_started:
            self._start(time, length, start[0])
        shift = self.method.shift / length
        still = Step(self.method, time, length, start, np.zeros((3, len(start[0]))))
        # Equal steps differ by rounding, which must not cost a new factorisation.
        rounding = 1e-12 + 4 * np.spacing(abs(time) + length) / length
        for jacobian in self._jacobians:
            if abs(jacobian.shift / shift - 1) <= rounding:
                self._jacobians.remove(jacobian)
                self._jacobians.append(jacobian)
                self._evolution.shift.assign(jacobian.shift)
                if (step := self._iterate(self._predict(still), is_new=False)) is not None:
                    return step
                self._jacobians.pop()
                break
        self._evolution.shift.assign(shift)
        self._linearise(still)
        if (step := self._iterate(self._predict(still), is_new=True)) is None:
            raise ConvergenceError("Newton's method did not converge.")
        return step

    def _start(self, time: float, length: float, u: Array) -> None:
        """Choose the method. The problem is prepared here, for a state at rest."""
        evolution, self._has_started = self._evolution, True
        evolution.t.assign(time + length / 2)
        evolution.shift.assign(self.method.shift / length)
        for function in (evolution.uh, *evolution.bases):
            function.coefficients = u
        _ = evolution.problem  # while the state is the start
        if evolution.is_oscillator():
            self.method = GAUSS
            evolution.stiffen_conditions()

    def _linearise(self, step: Step) -> None:
        evolution, (u, velocity) = self._evolution, step.start
        kept = _KEPT_IF_SMALL if len(u) <= _FEW_UNKNOWNS else _KEPT_IF_LARGE
        del self._jacobians[: 1 - kept]
        evolution.place(step.moment(0.5), u, velocity, np.zeros(len(u)))
        self._jacobians.append(Jacobian(evolution, self.method, self._evolution.by_bases))
        own = (evolution.shift, evolution.t, evolution.uh, *evolution.bases)
        terminals = evolution.problem.tangent.terminals
        self._coefficients = Snapshot(t for t in terminals if not any(t is each for each in own))
        self._is_exact = self._is_constant()
        if self.has_varying_mass:
            mass = (
                self._jacobians[-1].inertias[-1].diagonal() / evolution.shift.value**evolution.order
            )
            mean = self._by_component(np.abs(mass)) / self._by_component(self._gram.diagonal())
            self._least_mass = np.minimum(self._least_mass, np.where(mean > 0, mean, np.inf))

    def _predict(self, step: Step) -> Step:
        """A first guess, from the cubic of the step before if that need not reach far."""
        last = self._previous
        if self._is_exact or last is None or step.length > 2.5 * last.length:
            return step
        begin = (step.time - last.time) / last.length
        shares = begin + self.method.nodes * step.length / last.length
        changes = np.array([last.solution(share) for share in shares]) - last.solution(begin)
        changes[:, self._static] = 0  # they may have jumped
        return replace(step, changes=changes)

    def _iterate(self, step: Step, is_new: bool) -> Step | None:
        """Newton's method with a fixed Jacobian, mended by Anderson's mixing of the iterates."""
        jacobian, offsets = self._jacobians[-1], self._space.offsets
        mixing, sizes = Mixing(), []
        for count in range(_MOST_ITERATIONS if is_new else _FEW_ITERATIONS):
            if (residuals := self._residuals(step)) is None:
                return None
            correction = jacobian.correction(residuals, step.start[0] + step.changes)
            step = replace(step, changes=step.changes + correction)
            if count == 0:
                self._measure_noise(step)
                allowed = self._accuracy * self.scale(step) + self.noise
            if self._is_exact:
                return self._with_static_start(step)
            allowed = np.where(allowed > 0, allowed, self._accuracy * self.scale(step))
            weights = 1 / np.where(allowed > 0, allowed, np.inf)
            sizes.append((weights * self.harm(correction)).max())
            # Across a jump in a coefficient, the iterates go to and fro.
            has_stalled = count > 1 and sizes[-1] > sizes[-3] / 2 and max(sizes[-2:]) < _STALLED
            if sizes[-1] <= 1 or has_stalled:
                return self._with_static_start(step)
            if count and not sizes[-1] < (_DIVERGED if is_new else _STALE) * sizes[0]:
                return None
            weighted = np.repeat(weights, np.diff(offsets)) * correction
            step = replace(step, changes=mixing.next(step.changes, weighted))
        return None

    def _residuals(self, step: Step) -> Array | None:
        """At the nodes, or None if the iterate has left the set on which the form is defined."""
        try:
            with np.errstate(all="ignore"):
                return np.array([self._residual(step, node) for node in self.method.nodes])
        except DataError:
            if self._evolution.problem.is_linear:
                raise
        self._residual(
            replace(step, changes=0 * step.changes), 0.0
        )  # or else the start is at fault
        return None

    def _residual(self, step: Step, share: float) -> Array:
        time, derivatives = step.moment(share), step.derivatives(share)
        if self._is_exact:
            return self._jacobians[-1].times(*derivatives) + self._evolution.source(time)
        return self._evolution.residual(time, *derivatives)

    def _static_correction(self, step: Step, share: float) -> Array:
        """What makes the unknowns without a time derivative meet their equations."""
        (u, *rates), total = step.derivatives(share), np.zeros(len(step.start[0]))
        for _ in range(_MOST_ITERATIONS):
            residual = self._evolution.residual(step.moment(share), u + total, *rates)
            correction = self._jacobians[-1].static_correction(residual, self._static)
            total = total + correction
            allowed = self._accuracy * self.scale(step) + self.noise
            if self._is_exact or (self.sizes(correction) <= allowed).all():
                return total
        raise ConvergenceError("Newton's method did not find the unknowns without a Dt.")

    def _with_static_start(self, step: Step) -> Step:
        """Gauss' method never forgets a wrong start, so what has no memory gets the right one."""
        if self.method is RADAU or not len(self._static):
            return step
        move = self._static_correction(step, 0.0)
        step = replace(
            step, start=(step.start[0] + move, step.start[1]), changes=step.changes - move
        )
        velocity = step.start[1].astype(step.changes.dtype)
        velocity[self._static] = step.derivatives(0.0)[1][self._static]
        return replace(step, start=(step.start[0], velocity))

    def errors(self, step: Step, shares: list[float]) -> Array:
        """The corrections (m, n) that the defects at some shares of the step ask for.

        Each is the difference from an embedded method of third order. The solve keeps it bounded
        for stiff components, and makes it the true error of those without a time derivative.
        """
        defects = [self._residual(step, share) for share in shares]
        defects += [self.slip(step)] if self._evolution.stored else []
        return np.array([self._jacobians[-1].real.solve_once(defect)[0] for defect in defects])

    def slip(self, step: Step) -> Array:
        """The residual (n,) of what the chain rule has missed of the stored quantities."""
        evolution, shares = self._evolution, np.arange(3) / 3
        end, stored = step.solution(1.0), evolution.stored
        times, states = map(step.moment, shares), np.array([step.solution(s) for s in shares])
        base = stored.remember(list(times), states, _BACKWARD)
        evolution.place(step.moment(1.0), end, (end - base) * evolution.shift.value)
        slip, rounding = evolution.problem.vectors(stored.slip, stored.rounding)
        is_clear = self._by_component(np.abs(slip) - np.abs(rounding)) > 0
        return slip * np.repeat(is_clear, np.diff(self._space.offsets))

    def lasting(self, error: Array) -> Array:
        """What a further step of this length would leave of an error."""
        jacobian = self._jacobians[-1]
        return jacobian.real.solve_once(np.sum([m @ error for m in jacobian.inertias], axis=0))[0]

    def result(self, step: Step, share: float) -> State:
        """The state for the user, at a share of the step that was solved last."""
        problem, (u, velocity) = self._evolution.problem, step.state(share)
        if len(problem.null_space):
            node = self.method.nodes[-1]
            residual = self._evolution.residual(step.moment(node), *step.derivatives(node))
            multipliers = self._jacobians[-1].real.solve_once(-residual)[1]
            load = action(problem.tangent, self._evolution.uh) - problem.load
            problem.null_space.require_balance(load, multipliers, self._evolution.uh)
        if self.method is GAUSS and len(self._static):
            u = u + self._static_correction(step, share)
        return u, velocity
