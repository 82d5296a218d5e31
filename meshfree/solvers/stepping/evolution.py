"""A form with time derivatives, as the stationary problem that every implicit stage solves.

The k-th time derivative becomes shiftᵏ (u - base_k). A method chooses the shift from its step, and
the bases so that these differences are its own derivatives.
"""

from functools import cached_property
from typing import Any

import numpy as np
import sympy

from meshfree.arrays import Array
from meshfree.assembly import Snapshot
from meshfree.boundary import Conditions
from meshfree.boundary.conditions import as_conditions
from meshfree.errors import FormError, InputError
from meshfree.forms import Constant, Form, Function, Kind, derivative
from meshfree.forms.calculus import Rate, by_chain_rule
from meshfree.forms.fields import Field, Terminal, fields_in
from meshfree.forms.transformations import is_test, substitute
from meshfree.solvers.engine import Engine
from meshfree.solvers.problem import Problem
from meshfree.solvers.stepping.stored import Stored

#: The coefficients of the solution, and of its velocity.
State = tuple[Array, Array]

#: Nitsche's terms hold a little of a wave's energy, in inverse proportion to their penalty. With
#: 10⁴ in place of this factor, curved boundaries lock, and a start that misses its condition rings.
_WAVE_PENALTY = 100


class Evolution:
    """`residual` = 0 under `bcs`, for `uh` as a function of `t`."""

    def __init__(
        self, residual: Form, uh: Function, t: Constant, bcs: Conditions, velocity: Function | None
    ) -> None:
        self.uh, self.t, self._bcs = uh, t, as_conditions(bcs)
        self._residual = residual.map(by_chain_rule)
        self._velocity = Function(uh.space) if velocity is None else velocity
        #: The highest time derivative of each component.
        self.orders = np.zeros(len(uh.space.bases), dtype=int)
        if velocity is not None:
            self._require_velocity()
        for field in residual.fields:
            if order := self._order_of(field):
                self.orders[field.component] = max(self.orders[field.component], order)
        self.order = int(self.orders.max())
        if not self.order:
            raise FormError(f"The form holds no Dt({uh.name}); for a stationary problem use solve.")
        if self.order > 2:
            raise FormError("Dt(Dt(velocity)) is a third time derivative; write a system instead.")
        if velocity is not None and self.order == 1:
            raise InputError(
                f"`velocity` is for a form with Dt(Dt({uh.name})), and this one has none. "
                "Leave it out."
            )
        self.shift = Constant(1.0, "shift")
        self.bases = [Function(uh.space, "base") for _ in range(self.order)]
        self._form = substitute(self._residual, self._difference)
        self.stored = Stored(residual, uh, t, self.shift, self._difference)
        self._known_source: tuple[Snapshot, Array] | None = None

    def _require_velocity(self) -> None:
        velocity, uh = self._velocity, self.uh
        if not isinstance(velocity, Function) or velocity.space != uh.space or velocity is uh:
            raise InputError(
                f"`velocity` must be a second Function in the space of {uh.name}, such as "
                f"interpolate(0, V), not {velocity!r}."
            )
        for bc in self._bcs:
            data = sympy.Tuple(*bc.g, *getattr(bc, "alpha", ()), *getattr(bc, "slope", ()))
            if any(field.terminal is velocity for field in fields_in(data)):
                raise FormError(
                    f"{bc!r} holds the velocity. Write that term in the form, as in "
                    f"Dt({uh.name})*v*ds."
                )

    def _order_of(self, field: Field) -> int | None:
        """Which time derivative of the unknown a field is, if any."""
        terminal = field.terminal
        of, order = (terminal.of, terminal.order) if isinstance(terminal, Rate) else (terminal, 0)
        return order if of is self.uh else order + 1 if of is self._velocity else None

    def _difference(self, field: Field) -> Any:
        """What stands for a time derivative within a stage."""
        if order := self._order_of(field):
            now, base = (
                f.field(field.component, field.axes) for f in (self.uh, self.bases[order - 1])
            )
            return self.shift**order * (now - base)
        if not isinstance(field.terminal, Rate):
            return None
        # Other data does not change within a step.
        return sympy.Integer(field.terminal.of is self.t and field.terminal.order == 1)

    def conserve(self) -> None:
        """Take differences of what is `stored`. This must precede the first use of `problem`."""
        self._form = self.stored.by_differences

    @cached_property
    def problem(self) -> Problem:
        """It takes its penalties from the shift and the state at its first use."""
        problem = Problem(self._form, self._bcs, self.uh, rate=self.shift)
        problem.start(Engine(), is_reused=True)
        return problem

    @cached_property
    def by_bases(self) -> list[Form]:
        """The derivative of the residual by each base, which is minus its share of the Jacobian."""
        return [derivative(self.problem.load, base) for base in self.bases]

    def stiffen_conditions(self) -> None:
        if (nitsche := self.problem.imposed.nitsche) is not None:
            for penalty in nitsche.penalties.values():
                penalty.gamma.assign(_WAVE_PENALTY * penalty.gamma.value)

    @property
    def state(self) -> State:
        return self.uh.coefficients.copy(), self._velocity.coefficients.copy()

    @state.setter
    def state(self, state: State) -> None:
        self.uh.coefficients, self._velocity.coefficients = state

    def place(self, time: float, u: Array, *rates: Array) -> None:
        """Let the forms of `problem` see this time, solution and time derivatives."""
        self.t.assign(time)
        self.uh.coefficients = u
        for order, (base, rate) in enumerate(zip(self.bases, rates, strict=False), 1):
            base.coefficients = u - rate / self.shift.value**order
        if (lagged := self.problem.imposed.lagged) is not None:
            lagged.coefficients = u

    def residual(self, time: float, u: Array, *rates: Array) -> Array:
        self.place(time, u, *rates)
        return self.problem.vectors(self.problem.load)[0]

    def is_unknown(self, terminal: Terminal) -> bool:
        return any(terminal is function for function in (self.uh, *self.bases))

    @cached_property
    def _source(self) -> Form:
        form = substitute(self.problem.load, lambda f: 0 if self.is_unknown(f.terminal) else None)
        return Form({measure: expr for measure, expr in form.integrals.items() if expr != 0})

    def source(self, time: float) -> Array:
        """The residual of the zero function."""
        self.t.assign(time)
        if self._known_source is None or not self._known_source[0].is_current():
            vector = self.problem.vectors(self._source)[0]
            self._known_source = Snapshot(self._source.terminals), vector
        return self._known_source[1]

    def is_oscillator(self) -> bool:
        """Whether each component has inertia, or else follows from an equation of its own.

        A temperature does neither, nor does the multiplier of a constraint. Viscosity makes the
        short waves die as in diffusion, so it counts as a temperature does.
        """
        volume = self._residual.part(Kind.VOLUME)
        fluxes = substitute(volume, lambda f: 0 if is_test(f.terminal) and not f.axes else None)
        is_viscous = any(f.axes and self._order_of(f) == 1 for f in fluxes.fields)
        if is_viscous or (self.orders == 1).any():
            return False
        # A penalty that grows with the shift is a constraint too.
        nitsche = self.problem.imposed.nitsche
        if nitsche is not None and self.shift in nitsche.terms.terminals:
            return False
        for i in np.flatnonzero(self.orders == 0).tolist():

            def own_test(field: Field, i: int = i) -> int | None:
                return 0 if is_test(field.terminal) and field.component != i else None

            fields = substitute(volume, own_test).fields
            has_itself = any(f.terminal is self.uh and f.component == i for f in fields)
            if not has_itself or any(self._order_of(field) == 2 for field in fields):
                return False
        return True
