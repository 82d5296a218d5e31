"""How functions, constants and arguments appear inside sympy expressions.

A *terminal* is the Python object: a test function, a `Function`, a `Constant`. A *field* is one
scalar component of one of its derivatives, as an opaque sympy function of the coordinates. So
sympy's own chain rule differentiates expressions, and the compiler sees plain unknowns.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, NoReturn

import numpy as np
import sympy

from meshfree.arrays import Array, Derivative
from meshfree.errors import FormError
from meshfree.forms.mistakes import as_variables, refuse_condition, refuse_numpy
from meshfree.forms.names import latex_name
from meshfree.geometry import Domain
from meshfree.symbolic import axis_of, coordinates, find_all, replace_all

#: The axes of a derivative, ascending: (0, 0, 1) is ∂³/∂x²∂y in any dimension.
Axes = tuple[int, ...]

#: Stands for the 0 in `0*v`, so that a zero form still knows its arguments.
ZERO = sympy.Symbol("0", real=True)

_serials = itertools.count()


#: What may jump from one side of a surface to the other.
SWITCHES = (
    sympy.core.relational.Relational
    | sympy.Heaviside
    | sympy.sign
    | sympy.floor
    | sympy.ceiling
    | sympy.frac
    | sympy.Mod
)


@dataclass(frozen=True)
class Place:
    """Points (n, d), perhaps on a surface whose `normals` lead from side "+" to side "-"."""

    points: Array
    normals: Array | None = None
    #: How far to step to be on one side, and where the side "-" lies if it is elsewhere.
    depth: float = 0.0
    offset: Array | float = 0.0
    #: If known, the part of a layout that each side lies in.
    regions: tuple[Domain, ...] = ()

    def step(self, side: str) -> Array:
        """The steps (n, d) off the surface. Without a side, a boundary is seen from inside."""
        if side and self.normals is None:
            raise FormError("Sides, jump and avg have a meaning only under dS; evaluate beside it.")
        normals = np.zeros_like(self.points) if self.normals is None else self.normals
        return (self.depth if side == "-" else -self.depth) * normals

    def beside(self, side: str) -> Array:
        return self.points + (self.offset if side == "-" else 0) + self.step(side)


class Terminal:
    """Anything with a name and a shape that can stand in a form."""

    #: The dimension of the points that it depends on, if known; 0 if it is constant in space.
    dim: int | None = None
    #: Whether the values are known to be real, as of now.
    is_real = False
    #: Whether it may differ between the two sides of a surface.
    has_sides = True
    #: The shapes at whose borders it may jump.
    shapes: tuple[Domain, ...] = ()

    def __init__(self, name: str, shape: tuple[int, ...]) -> None:
        self.name, self.shape = name, shape
        self.serial = next(_serials)
        self._fields: dict[tuple[int, Axes, str], Field] = {}

    def __getstate__(self) -> dict[str, Any]:
        # A copy makes its own fields, or sympy's cache would mistake it for the original.
        return {**self.__dict__, "_fields": {}}

    def field(self, component: int, axes: Axes = (), side: str = "") -> "Field":
        """One derivative of one component, counted in row-major order, perhaps on one side."""
        if (key := (component, axes, side)) not in self._fields:
            token = Token(self.name)
            token.terminal, (token.component, token.axes, token.side) = self, key
            self._fields[key] = self._field_class()(token, *_variables(self.dim), evaluate=False)
        return self._fields[key]

    def _field_class(self) -> type["Field"]:
        # Sympy may rely on what the class promises, but not on what holds for one object now.
        return RealField if type(self).is_real is True else Field

    def components(self) -> Array:
        """All undifferentiated fields, as an object array of this shape."""
        fields = [self.field(i) for i in range(math.prod(self.shape))]
        return np.array(fields, dtype=object).reshape(self.shape)

    def restricted(self, field: "Field", side: str) -> sympy.Expr:
        """What `field("+")` and `field("-")` stand for."""
        return on_side(field, side)

    def sample(self, points: Array, wanted: Iterable["Field"]) -> dict["Field", Any]:
        """The values (n,) of some of its fields at `points` (n, d)."""
        raise FormError(f"{self.name} has no values of its own; it belongs inside an integral.")

    def sample_at(self, place: Place, wanted: Iterable["Field"]) -> dict["Field", Any]:
        """The same, with each field on its own side."""
        values: dict[Field, Any] = {}
        for side in {field.side for field in wanted}:
            points = place.beside(side) if side else place.points
            values |= self.sample(points, [field for field in wanted if field.side == side])
        return values

    def state(self) -> Any:
        """A copy of all that can change its values, to compare with `numpy.array_equal`."""
        return 0


@cache
def _variables(dim: int | None) -> tuple[sympy.Symbol, ...]:
    # With the user's own x, y, z too, or sympy.diff(u, Symbol("x")) would be a silent zero.
    ours = coordinates(3 if dim is None else dim)
    return (*ours, *(sympy.Symbol(symbol.name) for symbol in ours))


class Token(sympy.Dummy):
    """The first argument of a field: a unique symbol that knows what it stands for."""

    terminal: Terminal
    component: int
    axes: Axes
    side: str

    def _hashable_content(self) -> tuple[Any, ...]:
        # Sympy sorts terms by this, so a form keeps its order when it is stated again.
        place = self.terminal.serial, self.component, self.axes, self.side
        return self.name, place, self.dummy_index

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _token_of, (self.terminal, self.component, self.axes, self.side)


def _token_of(terminal: Terminal, component: int, axes: Axes, side: str) -> Token:
    return terminal.field(component, axes, side).args[0]


class Field(sympy.Function):
    """One derivative of one component of a terminal."""

    _diff_wrt = True  # sympy's sign that diff(uh**2, uh) is allowed

    @property
    def terminal(self) -> Terminal:
        return self.args[0].terminal

    @property
    def component(self) -> int:
        return self.args[0].component

    @property
    def axes(self) -> Axes:
        return self.args[0].axes

    @property
    def side(self) -> str:
        return self.args[0].side

    def on(self, side: str) -> "Field":
        return self.terminal.field(self.component, self.axes, side)

    def require_plain(self) -> None:
        """Refuse a field that has been given other arguments than the coordinates."""
        arguments = self.args[1:]
        if arguments == _variables(self.terminal.dim):
            return
        if list(map(axis_of, arguments)) != 2 * list(range(len(arguments) // 2)):
            raise FormError(
                f"A coordinate was substituted inside {self}, which is not supported. "
                f"For a value at a point, call {self.terminal.name}(point)."
            )

    def derivative(self, dim: int) -> Derivative:
        """The axes as a multi-index."""
        return tuple(self.axes.count(axis) for axis in range(dim))

    def along(self, axis: int) -> "Field":
        """The derivative along one more axis."""
        return self.terminal.field(self.component, tuple(sorted((*self.axes, axis))), self.side)

    def fdiff(self, argindex: int = 1) -> "Field":
        return self.along((argindex - 2) % (len(self.args) // 2))

    def diff(self, *variables: Any, **options: Any) -> sympy.Expr:
        return super().diff(*as_variables(variables), **options)

    def __call__(self, side: str, *more: object) -> sympy.Expr:
        if more or not isinstance(side, str):
            refuse_call(self, self)
        return self.terminal.restricted(self, checked_side(side))

    def _labels(self) -> tuple[str, str]:
        index = np.unravel_index(self.component, self.terminal.shape)
        return ",".join(map(str, index)), "".join(str(coordinates(i + 1)[i]) for i in self.axes)

    def _sympystr(self, printer: Any) -> str:
        index, axes = self._labels()
        text = self.terminal.name + (f"[{index}]" if index else "") + (f"_{axes}" if axes else "")
        return f'{text}("{self.side}")' if self.side else text

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        index, axes = self._labels()
        name = latex_name(self.terminal.name)
        text = f"{{{name}}}_{{{index}}}" if index else name
        text = rf"\partial_{{{axes}}} {text}" if axes else text
        text = f"{{{text}}}^{self.side}" if self.side else text
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


# NumPy's functions call the method of their own name on an object that they do not know.
for _name in "sin cos tan arcsin arccos arctan sinh cosh tanh exp log sqrt".split():  # noqa: SIM905
    setattr(Field, _name, lambda self, name=_name: refuse_numpy(name))


class RealField(Field):
    is_real = True


class ArgumentField(Field):
    """A field of a test or trial function. It survives a product with zero."""

    _op_priority = 11.0  # sympy asks the operand with the higher priority first

    def __mul__(self, other: Any) -> Any:
        return super().__mul__(_keep_zero(other))

    def __rmul__(self, other: Any) -> Any:
        return super().__rmul__(_keep_zero(other))


class TestField(ArgumentField):
    """Basis functions are real, so conjugating a test function changes nothing."""

    is_real = True


def _keep_zero(factor: Any) -> Any:
    refuse_condition(factor)
    if (
        callable(factor)
        and not isinstance(factor, Terminal | sympy.Basic)
        and not (hasattr(factor, "kind") or hasattr(factor, "components"))
    ):
        raise FormError(
            "A Python function cannot stand in a form; wrap it as Expression(function)."
        )
    return ZERO if isinstance(factor, int | float | sympy.Number) and float(factor) == 0 else factor


def refuse_call(what: object, expr: sympy.Basic) -> NoReturn:
    if find_all(expr, ArgumentField):
        raise FormError(
            f"{what} has no value at a point, since it stands for every basis function. "
            "For a point load, write v*dP((0.3, 0.2))."
        )
    raise FormError(f"The expression {what} cannot be called; write evaluate(expression, points).")


def fields_in(expr: sympy.Basic, kind: type | tuple[type, ...] = Terminal) -> list[Field]:
    """The fields of one kind of terminal, in a reproducible order."""
    fields = [field for field in find_all(expr, Field) if isinstance(field.terminal, kind)]
    return sorted(fields, key=lambda f: (f.terminal.serial, f.component, f.axes, f.side))


def replace_fields(expr: sympy.Basic, rule: Callable[[Field], Any]) -> Any:
    """Replace each field by `rule(field)`, unless that is None, on the side where the field is."""

    def replacement(field: Field) -> sympy.Expr:
        if (new := rule(field.on("") if field.side else field)) is None:
            return field
        return on_side(sympy.sympify(new, strict=True), field.side)

    return replace_all(expr, {field: replacement(field) for field in find_all(expr, Field)})


class Step(Terminal):
    """The tiny vector from a surface to one of its sides."""

    dim, is_real = 0, True

    def sample_at(self, place: Place, wanted: Iterable[Field]) -> dict[Field, Any]:
        return {field: place.step(field.side)[:, field.component] for field in wanted}


_MOST_AXES = 64
_STEP = Step("step", (_MOST_AXES,))


def coordinates_in(expr: sympy.Basic) -> dict[sympy.Symbol, int]:
    """The axis of each coordinate that stands in a formula, and not just inside a field."""
    uses = [
        part for part in find_all(sympy.Tuple(expr), sympy.Basic) if not isinstance(part, Field)
    ]
    return {s: axis for part in uses for s in part.args if (axis := axis_of(s)) is not None}


def shifted(expr: sympy.Basic, step: Callable[[int], Any]) -> sympy.Expr:
    """The formulas in `expr`, moved by `step(axis)` along each axis. Its fields do not move."""
    moved = {symbol: symbol + step(axis) for symbol, axis in coordinates_in(expr).items()}
    return replace_all(expr, moved | {field: field for field in find_all(expr, Field)})


def decided_on(expr: sympy.Expr, side: str) -> sympy.Expr:
    """Decide the conditions in `expr` just off a surface, along which a coefficient may jump."""
    switches = [switch for switch in find_all(expr, SWITCHES) if not fields_in(switch, Step)]
    return replace_all(expr, {s: shifted(s, lambda i: _STEP.field(i, (), side)) for s in switches})


def checked_side(side: str) -> str:
    if side not in ("+", "-"):
        raise FormError(f'The sides of an interface are "+" and "-", not {side!r}.')
    return side


def on_side(expr: sympy.Expr, side: str) -> sympy.Expr:
    """The expression as it is on one side of a surface. What has its side already keeps it."""
    if not side:
        return expr
    fields = [field for field in find_all(expr, Field) if field.terminal.has_sides]
    return decided_on(replace_all(expr, {f: f.on(f.side or side) for f in fields}), side)
