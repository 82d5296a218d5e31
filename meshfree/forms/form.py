"""Measures, forms (sums of integrals) and equations between forms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from meshfree.arrays import Point, as_count
from meshfree.errors import FormError
from meshfree.forms.arguments import Argument, Test, Trial
from meshfree.forms.arity import Examples, degrees_of
from meshfree.forms.fields import ZERO, Field, Terminal, fields_in, replace_fields
from meshfree.forms.kinds import Kind, checked_where
from meshfree.forms.tensor import Data, scalar_of
from meshfree.geometry import Domain, Where
from meshfree.geometry.domain import as_point
from meshfree.regions import Layout
from meshfree.spaces import Space, as_domain


@dataclass(frozen=True)
class Measure:
    """What to integrate over: `dx` is the domain, `ds` its boundary, and `dS` its interfaces.

    Integrands are scalars. `ds(where)` takes a tag, a tuple of tags or a sympy condition.
    `dx(region)` takes these or a shape, and `dS(region)` is the border of that region within the
    domain, with the side "+" in it. `dP(point)` takes the integrand's value at a point (d,), inside
    or on the boundary. `degree=` sets the degree that is exact on each integration
    box, in place of the space's own choice. `domain=` is needed only if the integrand holds no
    function.
    """

    kind: Kind
    where: Any = None
    domain: Domain | None = None
    degree: int | None = None
    #: Whose interfaces `dS` stands for, beside those of the functions in the integrand.
    layouts: tuple[Layout, ...] = ()
    #: From a periodic part to its translate.
    offset: tuple[float, ...] = ()

    __array_ufunc__ = None

    def __call__(
        self,
        where: Where | Domain | Point = None,
        *,
        domain: Domain | None = None,
        degree: int | None = None,
    ) -> "Measure":
        if isinstance(where, Domain) and self.kind is Kind.BOUNDARY:
            where, domain = None, where
        if isinstance(self.where, Domain) and where is not None:  # dx(domain)("steel")
            domain = domain or self.domain or self.where
        if where is not None and self.kind is Kind.POINT:
            where = tuple(as_point(where, "point of dP").tolist())  # type: ignore[arg-type]
        elif where is not None and not isinstance(where, Domain):
            where = checked_where(where)
        return replace(
            self,
            where=self.where if where is None else where,
            domain=self.domain if domain is None else as_domain(domain),
            degree=self.degree if degree is None else as_count(degree, "degree"),
        )

    def __rmul__(self, integrand: Data) -> "Form":
        return Form({self: scalar_of(integrand, "An integrand")})

    def __mul__(self, other: Any) -> "Form":
        raise FormError(f"The measure comes last in an integral: f*v*{self}.")

    def __add__(self, other: Any) -> "Measure":
        raise FormError('Measures do not add; join the tags instead, as in ds(("a", "b")).')

    def __repr__(self) -> str:
        options = [] if self.where is None else [repr(self.where)]
        options += [] if self.degree is None else [f"degree={self.degree}"]
        return self.kind.symbol + (f"({', '.join(options)})" if options else "")

    def latex(self, integrand: str) -> str:
        if self.kind is Kind.POINT:
            return rf"\left.{integrand}\right|_{{{self.where}}}"
        region = self.kind.latex
        if isinstance(self.where, Boolean):
            region += rf",\ {sympy.latex(self.where)}"
        elif isinstance(self.where, str | int | tuple):
            tags = self.where if isinstance(self.where, tuple) else (self.where,)
            region = sympy.latex(", ".join(map(str, tags)))
        return rf"\int_{{{region}}} {integrand} \,\mathrm{{d}}{self.kind.symbol[1]}"


dx = Measure(Kind.VOLUME)
ds = Measure(Kind.BOUNDARY)
dS = Measure(Kind.INTERFACE)
dP = Measure(Kind.POINT)


class Form:
    """A sum of integrals, at most one for each measure."""

    __array_ufunc__ = None

    integrals: Mapping[Measure, sympy.Expr]

    def __init__(self, integrals: Mapping[Measure, sympy.Expr]) -> None:
        self.__dict__["integrals"] = MappingProxyType(dict(integrals))

    def __setattr__(self, name: str, value: object) -> None:
        raise FormError("A form cannot be changed; make a new one.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Form, (dict(self.integrals),)

    @property
    def key(self) -> tuple[tuple[Measure, sympy.Expr], ...]:
        """Equal for equal forms."""
        return tuple(self.integrals.items())

    @property
    def whole(self) -> "Form":
        """The form whose data decides the quadrature rules."""
        return self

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

    def __mul__(self, factor: Data) -> "Form":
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

    def __truediv__(self, divisor: Data) -> "Form":
        return self * (1 / scalar_of(divisor, "The divisor of a form"))

    def __eq__(self, other: Any) -> "Equation":  # type: ignore[override]
        return Equation(self, as_form(other))

    __hash__ = object.__hash__

    def map(self, change: Callable[[sympy.Expr], sympy.Expr]) -> "Form":
        """The form with `change` applied to each integrand."""
        return Form({measure: change(expr) for measure, expr in self.integrals.items()})

    def part(self, *kinds: Kind) -> "Form":
        """The integrals of some kinds."""
        return Form({m: expr for m, expr in self.integrals.items() if m.kind in kinds})

    @cached_property
    def fields(self) -> list[Field]:
        return fields_in(sympy.Tuple(*self.integrals.values()))

    @cached_property
    def terminals(self) -> list[Terminal]:
        return list(dict.fromkeys(field.terminal for field in self.fields))

    @cached_property
    def degrees(self) -> Examples:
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


class FormPart(Form):
    """Some terms of a `whole` form. They take its rules, so that the parts add up exactly."""

    def __init__(self, integrals: Mapping[Measure, sympy.Expr], whole: Form) -> None:
        super().__init__(integrals)
        self.__dict__["_whole"] = whole

    @property
    def whole(self) -> Form:
        return self.__dict__["_whole"]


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
