"""Data for forms: constants that can change, and functions known only through their values."""

import math
import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from meshfree.arrays import Array, Derivative, Points, as_points
from meshfree.errors import FormError, InputError
from meshfree.forms.fields import Axes, Field, Terminal, replace_fields
from meshfree.forms.tensor import Data, Operand, fit, scalar_of, tensor_of

#: A Python function from points (n, d) to values (n,) + shape.
PointFunction = Callable[[Array], ArrayLike]


class Coefficient(Terminal, Operand):
    """A terminal that has values, and takes part in arithmetic."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"


class Constant(Coefficient):
    """A number, or an array of any shape, that can change without compiling a form again.

    >>> c = mf.Constant(1)
    >>> total = c * dx(domain=mf.Interval(0, 2))
    >>> c.assign(3)
    >>> print(f"{mf.assemble(total):.3f}")
    6.000
    """

    dim, has_sides = 0, False

    def __init__(self, value: Data, name: str = "c") -> None:
        self._value = _as_numbers(value)
        super().__init__(name, self._value.shape)

    def __repr__(self) -> str:
        return f"Constant({self._value.tolist()})"

    def __float__(self) -> float:
        return float(self._value.item())

    @property
    def is_real(self) -> bool:  # type: ignore[override]
        return not np.iscomplexobj(self._value)

    @property
    def value(self) -> complex | Array:
        """The number, or the array."""
        return self._value if self.shape else self._value.item()

    @value.setter
    def value(self, value: Data) -> None:
        self.assign(value)

    def assign(self, value: Data) -> None:
        """Take a new value of the same shape."""
        numbers = _as_numbers(value)
        if numbers.shape != self.shape:
            raise InputError(
                f"This Constant has shape {self.shape}; it cannot take a value of shape "
                f"{numbers.shape}. Make a new Constant."
            )
        self._value = numbers

    def sample(self, points: Array, wanted: Iterable[Field]) -> dict[Field, Any]:
        return {field: self._value.flat[field.component] for field in wanted}

    def state(self) -> Array:
        return self._value.copy()


def with_constant_values(expr: sympy.Basic) -> Any:
    """The expression with the present value in place of each `Constant`."""

    def value(field: Field) -> Any:
        terminal = field.terminal
        return terminal.state().flat[field.component] if isinstance(terminal, Constant) else None

    return replace_fields(expr, value)


def _as_numbers(value: Any) -> Array:
    if isinstance(value, Constant):
        return value.state()
    if isinstance(value, float) and math.isfinite(value):  # as in every time step; spares sympy
        return np.array(value)
    try:
        entries = tensor_of(value).components()
        numbers = np.array([complex(with_constant_values(entry)) for entry in entries.flat])
        numbers = numbers.reshape(entries.shape)
    except (TypeError, FormError):
        raise InputError(
            f"A Constant holds numbers, not {value!r}. Put an expression into the form directly."
        ) from None
    if not np.isfinite(numbers).all():
        raise InputError(f"A Constant must be finite, not {value!r}.")
    return numbers if numbers.imag.any() else numbers.real.copy()


class PointData(Coefficient):
    """Data that computes its own values, and perhaps its derivatives, at any points."""

    def values(self, points: Array, derivative: Derivative) -> Array:
        """One derivative at `points` (n, d), with shape (n,) + self.shape."""
        raise NotImplementedError

    def __call__(self, points: Points) -> Array:  # type: ignore[override]
        """The values (n,) + shape at `points` (n, d). One point drops the first axis."""
        if isinstance(points, str):
            return super().__call__(points)
        array, is_single = parse_points(points, self.dim)
        values = self.values(array, (0,) * array.shape[1])
        return values[0] if is_single else values

    def sample(self, points: Array, wanted: Iterable[Field]) -> dict[Field, Any]:
        derivatives = {field: field.derivative(points.shape[1]) for field in wanted}
        tables = {
            alpha: self.values(points, alpha).reshape(len(points), math.prod(self.shape))
            for alpha in set(derivatives.values())
        }
        return {field: tables[alpha][:, field.component] for field, alpha in derivatives.items()}


# Assembly runs on several threads, and a user's function need not expect that.
_one_call_at_a_time = threading.RLock()


class Expression(PointData):
    """A Python function as data: it maps points (n, d) to values (n,) + shape.

    >>> f = mf.Expression(lambda points: np.hypot(points[:, 0], points[:, 1]))
    >>> print(mf.evaluate(2 * f, (3, 4)))
    10.0
    """

    def __init__(self, function: PointFunction, shape: tuple[int, ...] = ()) -> None:
        if not callable(function) or isinstance(function, sympy.Basic):
            raise InputError(
                f"Expression wraps a Python function of points, not {function!r}. "
                "A sympy expression goes into a form as it is."
            )
        name = getattr(function, "__name__", "f")
        lengths = (shape,) if isinstance(shape, int) else tuple(shape)
        super().__init__(name if name.isidentifier() else "f", lengths)
        self._function = function

    def field(self, component: int, axes: Axes = (), side: str = "") -> Field:
        if axes:
            raise FormError(
                f"The Python function {self.name} has no derivatives. Write it in sympy, "
                "or put it into a space first with interpolate or project."
            )
        return super().field(component, (), side)

    def values(self, points: Array, derivative: Derivative) -> Array:
        with _one_call_at_a_time:
            values = np.asarray(self._function(points.copy()))
        shape = (len(points), *self.shape)
        is_column = not self.shape and values.shape == (len(points), 1)
        if values.dtype.kind not in "biufc" or not (
            values.shape in (shape, self.shape) or is_column
        ):
            raise InputError(
                f"The function {self.name} returned {values.dtype} of shape {values.shape} for "
                f"points of shape {points.shape}; it must return numbers of shape {shape}. "
                "The coordinates are points[:, 0], points[:, 1], ..."
            )
        return np.broadcast_to(values[:, 0] if is_column else values, shape) * 1.0

    def state(self) -> Any:
        return np.nan  # equal to nothing: the function may read variables that change


def as_expression(value: Any, shape: tuple[int, ...] = ()) -> Any:
    """A plain Python function as an `Expression`, and any other data as it is."""
    is_function = callable(value) and not isinstance(value, Operand | sympy.Basic)
    return Expression(value, shape) if is_function else value


def as_data(value: Data | PointFunction, shape: tuple[int, ...], what: str) -> Array:
    """The components of data for something of this shape. A plain 0 fits every shape."""
    value = as_expression(value, shape)
    if len(shape) == 1 and isinstance(value, tuple | list):  # the parts of a mixed function
        value = [entry for part in value for entry in tensor_of(part).components().flat]
    tensor = tensor_of(value)
    if shape and not tensor.shape:
        scalar = scalar_of(tensor, what)
        if scalar.is_zero or math.prod(shape) == 1:
            return np.full(shape, scalar, dtype=object)
    return fit(tensor, shape, what)


def parse_points(points: Any, dim: int | None) -> tuple[Array, bool]:
    """Points as an array (n, d), and whether they were given as one point."""
    try:
        shape = np.shape(points)
    except ValueError:
        return as_points(points, dim), False
    is_tuple = isinstance(points, tuple)
    if shape == () or (
        len(shape) == 1 and ((is_tuple and dim in (None, len(points))) or (dim or 1) > 1)
    ):
        return as_points(np.reshape(points, (1, -1)), dim), True
    return as_points(points, dim), False
