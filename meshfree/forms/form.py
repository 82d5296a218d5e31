"""Measures, forms (sums of integrals) and equations between forms."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean, BooleanAtom

from meshfree.arrays import as_count
from meshfree.errors import FormError, InputError
from meshfree.forms.arguments import Argument, Test, Trial
from meshfree.forms.arity import Degrees, degrees_of
from meshfree.forms.fields import ZERO, Field, Terminal, fields_in, replace_fields
from meshfree.forms.tensor import scalar_of
from meshfree.geometry import Domain
from meshfree.spaces import Space, as_domain


def as_where(where: Any) -> Any:
    """None, a tag, a tuple of tags or a sympy condition, checked and hashable."""
    if isinstance(where, bool | BooleanAtom):
        raise InputError(
            f"The condition is plain {where}. Python's `==` does not make a condition; "
            "write sympy.Eq(x, 1), and join conditions with & and |."
        )
    if where is None or isinstance(where, str | int):
        return where
    if isinstance(where, np.integer):
        return int(where)
    is_list = isinstance(where, tuple | list | set) and where
    if is_list and all(isinstance(tag, str | int | np.integer) for tag in where):
        return tuple(map(as_where, where))
    if isinstance(where, Boolean) and not isinstance(where, sympy.Symbol):
        if where.has(Field):
            raise InputError(
                f"The condition {where} may hold only coordinates and numbers. For a part that "
                "changes, multiply the integrand by Piecewise((1, condition), (0, True))."
            )
        return where
    raise InputError(
        f"{where!r} selects no part of a domain. Give a tag, a tuple of tags, or a sympy "
        "condition on the coordinates such as x < 0."
    )


@dataclass(frozen=True)
class Measure:
    """What to integrate over: `dx` is the domain and `ds` its boundary. Integrands are scalars.

    `ds(where)` takes a tag, a tuple of tags or a sympy condition, and `dx(where)` a region or a
    condition. `degree=` sets the degree that is exact on each integration box, in place of the
    space's own choice. `domain=` is needed only if the integrand holds no function.
    """

    kind: Literal["dx", "ds"]
    where: Any = None
    domain: Domain | None = None
    degree: int | None = None

    __array_ufunc__ = None

    def __call__(
        self, where: Any = None, *, domain: Domain | None = None, degree: int | None = None
    ) -> "Measure":
        if isinstance(where, Domain):
            where, domain = None, where
        return replace(
            self,
            where=self.where if where is None else as_where(where),
            domain=self.domain if domain is None else as_domain(domain),
            degree=self.degree if degree is None else as_count(degree, "degree"),
        )

    def __rmul__(self, integrand: Any) -> "Form":
        return Form({self: scalar_of(integrand, "An integrand")})

    def __mul__(self, other: Any) -> "Form":
        raise FormError(f"The measure comes last in an integral: f*v*{self}.")

    def __add__(self, other: Any) -> "Measure":
        raise FormError(f'Measures do not add; join the tags instead, as {self.kind}(("a", "b")).')

    def __repr__(self) -> str:
        options = [] if self.where is None else [repr(self.where)]
        options += [] if self.degree is None else [f"degree={self.degree}"]
        return f"{self.kind}({', '.join(options)})" if options else self.kind

    def latex(self, integrand: str) -> str:
        region = r"\Omega" if self.kind == "dx" else r"\partial\Omega"
        if isinstance(self.where, Boolean):
            region += rf",\ {sympy.latex(self.where)}"
        elif self.where is not None:
            tags = self.where if isinstance(self.where, tuple) else (self.where,)
            region = sympy.latex(", ".join(map(str, tags)))
        return rf"\int_{{{region}}} {integrand} \,\mathrm{{d}}{self.kind[1]}"


dx = Measure("dx")
ds = Measure("ds")


class Form:
    """A sum of integrals, at most one for each measure."""

    __array_ufunc__ = None

    def __init__(self, integrals: dict[Measure, sympy.Expr]) -> None:
        self.integrals = integrals
        #: What the compiler made of this form.
        self.compiled: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Form, (self.integrals,)

    def __add__(self, other: Any) -> "Form":
        integrals = dict(self.integrals)
        for measure, integrand in as_form(other).integrals.items():
            integrals[measure] = integrals.get(measure, sympy.S.Zero) + integrand
        return Form(integrals)

    __radd__ = __add__

    def __neg__(self) -> "Form":
        return self.map(lambda integrand: -integrand)

    def __pos__(self) -> "Form":
        return self

    def __sub__(self, other: Any) -> "Form":
        return self + -as_form(other)

    def __rsub__(self, other: Any) -> "Form":
        return as_form(other) + -self

    def __mul__(self, factor: Any) -> "Form":
        if isinstance(factor, Form | Measure):
            raise FormError("A form is already integrated; it can only be scaled by a constant.")
        scalar = scalar_of(factor, "The factor of a form")
        if replace_fields(scalar, lambda f: 1 if f.terminal.dim == 0 else None).free_symbols:
            raise FormError(
                f"A form can be scaled by a number or a Constant, but {scalar} is neither. "
                "Move it inside the integral."
            )
        return self.map(lambda integrand: (ZERO if scalar.is_zero else scalar) * integrand)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Form":
        return self * (1 / scalar_of(divisor, "The divisor of a form"))

    def __eq__(self, other: Any) -> "Equation":  # type: ignore[override]
        return Equation(self, as_form(other))

    __hash__ = object.__hash__

    def map(self, change: Any) -> "Form":
        """The form with `change` applied to each integrand."""
        return Form({measure: change(expr) for measure, expr in self.integrals.items()})

    def volume_part(self) -> "Form":
        """The form without its integrals over the boundary."""
        return Form({m: expr for m, expr in self.integrals.items() if m.kind == "dx"})

    @cached_property
    def fields(self) -> list[Field]:
        return fields_in(sympy.Tuple(*self.integrals.values()))

    @cached_property
    def terminals(self) -> list[Terminal]:
        return list(dict.fromkeys(field.terminal for field in self.fields))

    @cached_property
    def degrees(self) -> dict[Degrees, sympy.Expr]:
        """The kinds of term in the form, each with an example."""
        return {k: term for e in self.integrals.values() for k, term in degrees_of(e).items()}

    @property
    def test_space(self) -> Space | None:
        return self._space_of(Test)

    @property
    def trial_space(self) -> Space | None:
        return self._space_of(Trial)

    def _space_of(self, kind: type[Argument]) -> Space | None:
        spaces = {terminal.space for terminal in self.terminals if isinstance(terminal, kind)}
        if len(spaces) > 1:
            raise FormError(
                f"The form holds {kind.__name__.lower()} functions of different spaces. For a "
                f"system, build W = MixedSpace(V, Q) and use {kind.__name__}Functions(W)."
            )
        return spaces.pop() if spaces else None

    def _render(self, term: Any) -> str:
        text = " + ".join(term(measure, expr) for measure, expr in self.integrals.items())
        return text.replace("+ -", "- ") or "0"

    def __repr__(self) -> str:
        return self._render(lambda m, e: f"({e})*{m}" if e.is_Add else f"{e}*{m}")

    def latex(self) -> str:
        return self._render(
            lambda m, e: m.latex(rf"\left({sympy.latex(e)}\right)" if e.is_Add else sympy.latex(e))
        )

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"


def as_form(value: Any) -> Form:
    """A form, or the number 0 as the empty form."""
    if isinstance(value, Form):
        return value
    if isinstance(value, int | float | sympy.Number) and float(value) == 0:
        return Form({})
    raise FormError(f"{value} is not a form; multiply it by dx or ds to integrate it.")


@dataclass(frozen=True, eq=False)
class Equation:
    """`a == L` or `F == 0`."""

    lhs: Form
    rhs: Form

    def __bool__(self) -> bool:
        return self.lhs.integrals == self.rhs.integrals

    def __repr__(self) -> str:
        return f"{self.lhs} == {self.rhs}"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.lhs.latex()} = {self.rhs.latex()}$"
