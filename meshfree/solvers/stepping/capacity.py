"""The balance of a given step, for terms c(u) Dt(u) whose capacity c depends on the solution.

A step sees c only at its stages. So what it has stored by their account is held against the
integral of c along the way from its start to its end.
"""

import math
from dataclasses import dataclass

import numpy as np
import sympy

from meshfree.arrays import Array
from meshfree.errors import DataError
from meshfree.forms import Function
from meshfree.forms.arguments import Trial
from meshfree.forms.arity import linear_parts
from meshfree.forms.fields import fields_in
from meshfree.solvers.stepping.evolution import Evolution

#: So many probes share the range that the solution has covered.
PROBES_A_RANGE = 100


@dataclass
class Samples:
    """The `states` (3, n) at the `times` (3,) of the stages, and the share (3, n) that each
    has in the change of the solution."""

    times: Array
    states: Array
    changes: Array


class Capacity:
    """That of a problem which has been prepared; false if it does not depend on the solution."""

    def __init__(self, evolution: Evolution, start: Array) -> None:
        self._evolution, self._origin = evolution, start
        self._change = Function(evolution.uh.space, "change")
        self._form = evolution.by_bases[0].map(self._stored_by_change)

    def __bool__(self) -> bool:
        return self._evolution.uh in self._form.terminals

    def _stored_by_change(self, integrand: sympy.Expr) -> sympy.Expr:
        """The terms that are linear in a rate. Others, such as friction, store nothing."""
        parts = linear_parts(integrand, frozenset(fields_in(integrand, Trial)))
        return -sympy.Add(
            *(
                factor * self._change.field(trial.component, trial.axes, trial.side)
                for trial, factor in parts.items()
                if trial is not None
                and not any(f.terminal in self._evolution.bases for f in fields_in(factor))
            )
        )

    def balance(
        self, time: float, length: float, start: Array, stages: Samples
    ) -> tuple[Array, Array]:
        """For each equation, what the step has missed and what it has moved, times the shift."""
        stored = np.array(list(map(self._stored, stages.times, stages.states, stages.changes)))
        change = stages.changes.sum(axis=0)
        count = self._count_probes(start, change)
        shares = (np.arange(count) + 0.5) / count
        try:
            probes = [self._stored(time + s * length, start + s * change, change) for s in shares]
        except DataError:  # the straight way leaves the set on which the form is defined
            probes = [np.zeros(len(start))]
        missed = np.mean(probes, axis=0) - stored.sum(axis=0)
        return self.total(missed), self.total(np.abs(stored).max(axis=0))

    def total(self, vector: Array) -> Array:
        return np.add.reduceat(np.abs(vector), self._evolution.uh.space.offsets[:-1])

    def _count_probes(self, start: Array, change: Array) -> int:
        offsets = self._evolution.uh.space.offsets[:-1]
        step, behind = np.maximum.reduceat(np.abs([change, start - self._origin]), offsets, axis=1)
        reach = np.maximum(step, behind)
        return max(1, math.ceil(PROBES_A_RANGE * (step / np.where(reach > 0, reach, 1)).max()))

    def _stored(self, time: float, u: Array, change: Array) -> Array:
        self._evolution.place(time, u)
        self._change.coefficients = change
        return self._evolution.problem.vectors(self._form)[0]
