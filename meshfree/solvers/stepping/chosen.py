"""Steps that are chosen to meet a tolerance.

Each length of step costs factorisations, so the lengths stay on a ladder of powers of two. Evenly
spaced outputs are a rung of it. Any other output is read from the cubic of the step that passes it.
"""

import math

import numpy as np

from meshfree.arrays import Array
from meshfree.assembly import Snapshot
from meshfree.errors import ConvergenceError, SolverError, warn
from meshfree.solvers.stepping.capacity import PROBES_A_RANGE
from meshfree.solvers.stepping.collocation import Step
from meshfree.solvers.stepping.evolution import Evolution, State
from meshfree.solvers.stepping.stages import Stages

#: The estimate falls with this power of the step, and a new step aims at this share of its limit.
_ORDER, _AIM = 4, 0.4
#: The share of the tolerance that Newton's method may leave in each step.
_ITERATION_SHARE = 1e-2
#: The most rungs to go at once. One rung up is worth its factorisations after so many good steps.
_MOST_RUNGS, _PATIENCE = 6, 6
#: So many steps cover the whole time at least, since a pulse between their nodes goes unseen.
_LEAST_STEPS = 16
#: A change within this share of the time between two outputs counts as a jump.
_INSTANT = 1e-6
#: A wave keeps its errors. That of a barely resolved mode is 1/30 of its estimate in each step,
#: and stops growing at the mode's amplitude, which is about 30 times the estimate.
_WAVE_SHARE = 30
#: From one output to the next. A problem that needs more would seem to hang.
_MOST_STEPS = 100_000


class ChosenSteps:
    """Steps of at most `longest` through the `times`."""

    def __init__(
        self, evolution: Evolution, times: Array, longest: float, tolerance: float
    ) -> None:
        self._evolution, self._tolerance = evolution, tolerance
        share = _ITERATION_SHARE / (1 if evolution.order == 1 else _WAVE_SHARE**2)
        self._stages = Stages(evolution, share * tolerance)
        gaps, self._span, self._final = np.diff(times), times[-1] - times[0], times[-1]
        self._is_even = np.ptp(gaps) <= 8 * np.spacing(np.abs(times).max())
        unit = self._span / len(gaps) if self._is_even else gaps.max()
        self._top = unit / math.ceil(unit / min(longest, self._span / _LEAST_STEPS, unit) - 1e-9)
        #: The steps have the length top / 2^rung.
        self._rung = max(0, math.ceil(math.log2(self._top / gaps[0]) - 1e-9))
        self._good_steps, self._has_warned = 0, False
        self._origin: Array | None = None
        #: The step that passed the last output, and all the data as it was there.
        self._ahead: tuple[Step, Snapshot, State] | None = None

    def advance(self, start: float, end: float) -> None:
        evolution, step = self._evolution, self._step_ahead()
        self._stages.notice_changes()
        time, state = start, evolution.state
        slack = 8 * np.spacing(max(abs(start), abs(end)))
        for _ in range(_MOST_STEPS):
            if step is not None:
                time, state = step.time + step.length, step.state(1.0)
                slack += np.spacing(abs(time))
                if time >= end - slack:
                    break
            step = self._step(time, state, end, slack, _INSTANT * (end - start))
        else:
            raise SolverError(
                f"{_MOST_STEPS:,} steps have only reached t = {time:.6g}, on the way from "
                f"{start:.6g} to {end:.6g}. Raise the tolerance, smooth the data, or ask for "
                "times in between to go on regardless."
            )
        has_passed = time > end + slack
        share = (end - step.time) / step.length if has_passed else 1.0
        evolution.state = self._stages.result(step, share)
        # Even outputs are met exactly from here on, if the steps start afresh.
        if has_passed and not self._is_even:
            evolution.t.assign(end)
            self._ahead = step, Snapshot(evolution.problem.load.terminals), evolution.state

    def _step_ahead(self) -> Step | None:
        """The step that passed the last output, unless the user has changed anything since."""
        if self._ahead is None:
            return None
        (step, data, state), self._ahead = self._ahead, None
        is_same = data.is_current() and np.array_equal(state, self._evolution.state)
        return step if is_same else None

    def _step(self, time: float, state: State, end: float, slack: float, instant: float) -> Step:
        """The next step that meets the tolerance."""
        stages, has_memory = self._stages, self._evolution.orders > 0
        while True:
            length = self._top / 2**self._rung
            is_instant = length <= instant
            # The data may not exist past the last time, and no cubic follows a jump.
            if time + length > (limit := end if is_instant else self._final) + slack:
                length = limit - time
            elif length < 32 * np.spacing(max(abs(time), instant)):
                raise SolverError(
                    f"No step meets the tolerance at t = {time:.6g}, not even one of {length:.2g}. "
                    "The solution may blow up there; if not, smooth the jumps in the form, or "
                    "raise the tolerance."
                )
            try:
                step = stages.solve(time, length, state)
            except ConvergenceError:
                self._descend(length, 2)
                continue
            # A solution that starts from zero has no size but the one it is about to have.
            stages.remember_size(step, has_memory)
            errors = stages.errors(step, self._probes(step))
            excess = self._excess(step, errors)
            if excess.max() <= 1:
                stages.remember_size(step)
                self._require_above_noise(step)
                self._climb(excess.max())
                break
            if is_instant:  # such as the jump from a start that breaks a constraint
                excess = self._excess(step, np.array([stages.lasting(error) for error in errors]))
            if is_instant or time + length < end - slack:  # where nobody sees the rest
                excess = excess[has_memory]
            if excess.max() <= 1:
                if end - time > 2 ** (_MOST_RUNGS + 2) * length:
                    self._climb(excess.max())
                break
            self._descend(length, -_rungs(excess.max()))
        stages.accept(step)
        return step

    def _probes(self, step: Step) -> list[float]:
        """Where to look at the defect. A narrow peak of latent heat could lie between two nodes."""
        stages, count = self._stages, 0
        if stages.has_varying_mass:
            self._origin = step.start[0] if self._origin is None else self._origin
            change = stages.sizes(step.changes)
            reach = np.maximum(stages.sizes(step.start[0] - self._origin), change)
            count = int(PROBES_A_RANGE * (change / np.where(reach > 0, reach, np.inf)).max())
        return [*stages.method.probes, *np.linspace(0, 1, count + 1)[1:-1]]

    def _excess(self, step: Step, errors: Array) -> Array:
        """The error of each component, as a multiple of what is allowed."""
        allowed = self._tolerance * self._stages.scale(step)
        if self._evolution.order == 2:
            allowed /= np.clip(self._span / step.length / _WAVE_SHARE, 1, _WAVE_SHARE)
        allowed += self._stages.noise
        return self._stages.harm(errors) / np.where(allowed > 0, allowed, np.inf)

    def _require_above_noise(self, step: Step) -> None:
        """Warn if rounding exceeds the tolerance, in the component that it affects least."""
        scale = self._stages.scale(step)
        if self._has_warned or not scale.any():
            return
        least = (self._stages.noise[scale > 0] / scale[scale > 0]).min()
        if least > 10 * self._tolerance:
            self._has_warned = True
            warn(
                f"The tolerance {self._tolerance:g} may not be met: rounding in this space is up "
                f"to {least:.0e} in a step. Raise it, or use a space that is better conditioned."
            )

    def _descend(self, length: float, rungs: int) -> None:
        """Go below a step that has failed, which may have been shorter than its rung."""
        rung = math.floor(math.log2(self._top / length) + 1e-6)
        self._rung, self._good_steps = max(rung, self._rung) + max(rungs, 1), 0

    def _climb(self, excess: float) -> None:
        rungs = _rungs(excess)
        self._good_steps = self._good_steps + 1 if rungs > 0 else 0
        # The error of a wave comes and goes with its phase, so one good step says little.
        is_clear = rungs > 1 and self._evolution.order == 1
        if is_clear or rungs > 2 or self._good_steps >= _PATIENCE:
            self._rung, self._good_steps = max(self._rung - rungs, 0), 0


def _rungs(excess: float) -> int:
    """How often a step with this multiple of the allowed error can be doubled."""
    if not math.isfinite(excess):
        return -_MOST_RUNGS
    doublings = math.log2(_AIM / max(excess, 1e-300)) / _ORDER
    return int(np.clip(math.floor(doublings), -_MOST_RUNGS, _MOST_RUNGS))
