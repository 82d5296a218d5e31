"""How far Newton's method may stay from a stage of Alexander's method, at no loss of accuracy.

It need not be much more exact than the step itself; see Hairer and Wanner, Solving Ordinary
Differential Equations II, section IV.8. The error of a step is estimated from the one before.
"""

from functools import cached_property

import numpy as np

from meshfree.arrays import Array
from meshfree.forms import Form, Function, action
from meshfree.solvers.corrections import TINY
from meshfree.solvers.stepping.evolution import Evolution

#: The slack over Δt⁴ u⁗. That is twice the error of a step, and an iteration leaves 3 % of it.
_SLACK = 0.05
#: An estimate serves until the derivative behind it has grown or shrunk by this factor.
_DRIFT = 1.4
#: An iteration aims this far below its slack, which it cannot do with rounding.
_ROUNDING_MARGIN = 30


class Leeway:
    """The `Slack` for the stages of an evolution."""

    def __init__(self, evolution: Evolution) -> None:
        self._evolution, self._offsets = evolution, evolution.uh.space.offsets
        #: The estimate of Δt⁴ u⁗.
        self._fourth = Function(evolution.uh.space, "fourth")
        self.forget()

    def forget(self) -> None:
        """The next step is no sequel of the last."""
        self._third_sizes: Array | None = None
        self._fourth_sizes = np.zeros(len(self._offsets) - 1)
        self._slack: Array | None = None

    def learn(self, derivatives: Array) -> None:
        """Take in Δt² u″ and Δt³ u‴ of the last step, with shape (2, n)."""
        second, third = np.sqrt(np.add.reduceat(abs(derivatives) ** 2, self._offsets[:-1], axis=1))
        before, self._third_sizes = self._third_sizes, third
        if before is None:
            return
        # The derivatives go on shrinking with their order, and from step to step, as they have.
        shares = _share(third, second) * _share(third, before)
        sizes, kept = shares * third, self._fourth_sizes
        if (np.maximum(sizes, kept) > _DRIFT * np.minimum(sizes, kept)).any():
            self._fourth.coefficients = derivatives[1] * np.repeat(shares, np.diff(self._offsets))
            self._fourth_sizes, self._slack = sizes, None

    def __call__(self) -> Array | None:
        evolution, problem = self._evolution, self._evolution.problem
        if evolution.stored:  # whose conservation is only as good as the iteration
            (rounding,) = problem.vectors(evolution.stored.rounding)
            return _ROUNDING_MARGIN * problem.system.solve_once(rounding)[0]
        if not self._fourth_sizes.any():
            return None
        # However rough an iteration is, it keeps the linear invariants if it has the true mass.
        if self._inertia is None or not problem.has_same_coefficients():
            return None
        if self._slack is None:
            # A stiff component forgets its errors, and one without a Dt has only those of others.
            (load,) = problem.vectors(self._inertia)
            self._slack = _SLACK * problem.system.solve_once(load)[0]
        return self._slack

    @cached_property
    def _inertia(self) -> Form | None:
        """The mass times the estimate, unless the mass depends on the solution."""
        mass = self._evolution.by_bases[0]
        return None if self._evolution.uh in mass.terminals else action(mass, self._fourth)


def _share(part: Array, whole: Array) -> Array:
    """The ratio, but at most one."""
    return part / np.maximum(np.maximum(part, whole), TINY)
