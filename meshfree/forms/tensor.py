"""Vectors and matrices of scalar sympy expressions. A scalar is always a plain sympy expression."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy

from meshfree.arrays import Array
from meshfree.errors import FormError
from meshfree.forms.fields import ZERO, Field, checked_side, on_side, refuse_call
from meshfree.forms.mistakes import as_variables, refuse_condition, refuse_numpy
from meshfree.symbolic import with_series_expanded

#: The method of the right operand that stands in for each of NumPy's operators.
_REFLECTED = {
    np.add: "__radd__",
    np.subtract: "__rsub__",
    np.multiply: "__rmul__",
    np.matmul: "__rmatmul__",
    np.divide: "__rtruediv__",
    np.power: "__rpow__",
    np.less: "__gt__",
    np.less_equal: "__ge__",
    np.greater: "__lt__",
    np.greater_equal: "__le__",
}


class Operand:
    """The arithmetic of everything that has components: UFL's operators."""

    shape: tuple[int, ...]
    #: The gradient of an expression in x and y alone cannot know that there is a z. An *open*
    #: tensor takes on further zeros when it meets one that knows its size.
    is_open = False

    _op_priority = 20.0  # sympy leaves `expression * operand` to us

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy comes here with `array * operand`, but also with `np.sin(operand)`."""
        is_operator = method == "__call__" and not options and inputs[-1] is self
        if is_operator and ufunc in (np.equal, np.not_equal):
            return (inputs[0] is self) == (ufunc is np.equal)
        if is_operator and ufunc in _REFLECTED:
            return getattr(self, _REFLECTED[ufunc])(wrap(tensor_of(inputs[0]).components()))
        refuse_numpy(ufunc.__name__)

    def components(self) -> Array:
        raise NotImplementedError

    def _sympy_(self) -> sympy.Expr:
        if self.shape:
            raise sympy.SympifyError(f"a tensor of shape {self.shape} where a scalar is needed")
        return self.components()[()]

    def __add__(self, other: "Data") -> Any:
        if isinstance(other, int) and other == 0:  # the start of `sum`
            return wrap(self.components(), self.is_open)
        a, b = same_shape(self, other, "add")
        return wrap(a + b, self.is_open and tensor_of(other).is_open)

    __radd__ = __add__

    def __neg__(self) -> Any:
        return wrap(-self.components(), self.is_open)

    def __pos__(self) -> Any:
        return self + 0

    def __sub__(self, other: "Data") -> Any:
        return self + -tensor_of(other)

    def __rsub__(self, other: "Data") -> Any:
        return tensor_of(other) + -self

    def __mul__(self, other: "Data") -> Any:
        return multiply(self, other) if _is_tensor_like(other) else NotImplemented

    def __rmul__(self, other: "Data") -> Any:
        return multiply(other, self)

    def __matmul__(self, other: "Data") -> Any:
        return contract(self, other)

    def __rmatmul__(self, other: "Data") -> Any:
        return contract(other, self)

    def __truediv__(self, other: "Data") -> Any:
        return multiply(self, 1 / scalar_of(other, "A divisor"))

    def __rtruediv__(self, other: "Data") -> Any:
        return multiply(other, 1 / scalar_of(self, "A divisor"))

    def __pow__(self, exponent: "Data") -> Any:
        if self.shape and exponent == 2:  # as in UFL, the square of a tensor is inner(A, A)
            return sum(entry * sympy.conjugate(entry) for entry in self.components().flat)
        return scalar_of(self, "The base of a power") ** scalar_of(exponent, "An exponent")

    def __rpow__(self, base: "Data") -> Any:
        return scalar_of(base, "The base of a power") ** scalar_of(self, "An exponent")

    def __abs__(self) -> Any:
        return sympy.Abs(scalar_of(self, "The argument of abs"))

    def __lt__(self, other: "Data") -> Any:
        return scalar_of(self, "A side of a comparison") < other

    def __le__(self, other: "Data") -> Any:
        return scalar_of(self, "A side of a comparison") <= other

    def __gt__(self, other: "Data") -> Any:
        return scalar_of(self, "A side of a comparison") > other

    def __ge__(self, other: "Data") -> Any:
        return scalar_of(self, "A side of a comparison") >= other

    def __getitem__(self, index: Any) -> Any:
        array, indices = self.components(), index if isinstance(index, tuple) else (index,)
        if self.is_open:
            reach = [i + 1 if isinstance(i, int) else 0 for i in indices] + [0] * array.ndim
            array = _padded(array, tuple(map(max, array.shape, reach)))
        try:
            return wrap(array[index], self.is_open)
        except IndexError:
            raise FormError(f"The index {index} is outside the shape {self.shape}.") from None

    def __iter__(self) -> Iterator[Any]:
        if not self.shape:
            raise TypeError("A scalar has no components to iterate over.")
        return (self[i] for i in range(self.shape[0]))

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("A scalar has no length.")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def diff(self, *variables: sympy.Expr | int | tuple[sympy.Expr, int]) -> "Expr":
        """Sympy's derivative of each component."""
        by = as_variables(variables)
        each = np.frompyfunc(lambda entry: entry.diff(*by), 1, 1)
        return wrap(each(self.components()), self.is_open)

    def on(self, side: str) -> "Expr":
        """The expression on one side of a surface."""
        each = np.frompyfunc(lambda entry: on_side(entry, side), 1, 1)
        return wrap(each(self.components()), self.is_open)

    def __call__(self, side: Any, *more: Any) -> Any:
        entries = self.components()
        if more or not isinstance(side, str):
            refuse_call(self, sympy.Tuple(*entries.flat))
        if all(isinstance(entry, Field) for entry in entries.flat):
            return wrap(np.frompyfunc(lambda field: field(side), 1, 1)(entries), self.is_open)
        return self.on(checked_side(side))

    @property
    def T(self) -> "Tensor":
        """The transpose of a matrix."""
        if len(self.shape) != 2:
            raise FormError(f"Only a matrix has a transpose, and this has shape {self.shape}.")
        return wrap(self.components().T, self.is_open)


class Tensor(Operand):
    """An array of scalar expressions."""

    def __init__(self, array: Array, is_open: bool = False) -> None:
        self._array, self.shape, self.is_open = array, array.shape, is_open

    def components(self) -> Array:
        return self._array

    def __repr__(self) -> str:
        return str(self._array.tolist())

    def _repr_latex_(self) -> str:
        return f"${sympy.latex(sympy.Array(self._array.tolist()))}$"


#: What an operator returns: a sympy expression for a scalar, and a `Tensor` otherwise.
Expr: TypeAlias = sympy.Expr | Tensor
#: What can stand in a form: a number, a sympy expression, a `Constant`, a `Function`, an
#: `Expression`, or an array or nested list of these.
Data: TypeAlias = complex | sympy.Expr | sympy.MatrixBase | Operand | Array | Sequence["Data"]


def wrap(array: Any, is_open: bool = False) -> Any:
    """A sympy expression for a scalar, and a `Tensor` otherwise."""
    array = np.asarray(array, dtype=object)
    return Tensor(array, is_open) if array.shape else sympy.sympify(array[()], strict=True)


def _is_tensor_like(value: Any) -> bool:
    containers = Operand | np.ndarray | list | tuple | sympy.MatrixBase | sympy.NDimArray
    return isinstance(value, containers | sympy.Basic | int | float | complex | np.number)


def tensor_of(value: Any) -> Tensor:
    """Any number, expression, terminal, array or nested list, as a `Tensor` (also if scalar)."""
    if isinstance(value, Operand):
        return Tensor(value.components(), value.is_open)
    if isinstance(value, sympy.MatrixBase):
        value = list(value) if value.cols == 1 else value.tolist()
    elif isinstance(value, np.ndarray | sympy.NDimArray | np.number):
        value = value.tolist()
    if isinstance(value, list | tuple):
        parts = [tensor_of(part) for part in value]
        shapes = {part.shape for part in parts}
        if any(part.is_open for part in parts):
            shapes = {max(shapes)}
        if len(shapes) != 1:
            raise FormError(f"The entries of {value} must all have the same shape.")
        shape = shapes.pop()
        return Tensor(np.stack([fit(part, shape, "An entry") for part in parts]))
    refuse_condition(value)
    if isinstance(value, bool) or not isinstance(value, sympy.Expr | int | float | complex):
        hint = "wrap it as Expression(function)" if callable(value) else "use a sympy expression"
        raise FormError(f"{value!r} cannot stand in an expression; {hint}.")
    return Tensor(np.array(with_series_expanded(sympy.sympify(value)), dtype=object))


def scalar_of(value: Any, what: str) -> sympy.Expr:
    tensor = tensor_of(value)
    if tensor.shape:
        raise FormError(
            f"{what} must be a scalar, but {tensor} has shape {tensor.shape}. "
            "Contract it with dot or inner, or take a component."
        )
    return tensor.components()[()]


def _padded(array: Array, shape: tuple[int, ...]) -> Array:
    result = np.full(shape, sympy.S.Zero, dtype=object)
    result[tuple(map(slice, array.shape))] = array
    return result


def fit(tensor: Tensor, shape: tuple[int, ...], what: str) -> Array:
    """The components of `tensor`, which must have this shape, or be open and grow to it."""
    if tensor.shape == shape:
        return tensor.components()
    fits = len(shape) == len(tensor.shape) and all(map(int.__le__, tensor.shape, shape))
    if not (tensor.is_open and fits):
        raise FormError(f"{what} must have shape {shape}, but {tensor} has shape {tensor.shape}.")
    return _padded(tensor.components(), shape)


def same_shape(left: Any, right: Any, verb: str) -> tuple[Array, Array]:
    a, b = tensor_of(left), tensor_of(right)
    shape = tuple(map(max, a.shape, b.shape))
    if len(a.shape) != len(b.shape) or any(t.shape != shape and not t.is_open for t in (a, b)):
        raise FormError(f"Cannot {verb} shapes {a.shape} and {b.shape}: {a} and {b}.")
    return fit(a, shape, ""), fit(b, shape, "")


def sum_of_products(left: Array, right: Array) -> sympy.Expr:
    """Σ left_i right_i. Of the products with zero, one is kept if there is nothing else."""
    products = [a * b for a, b in zip(left.flat, right.flat, strict=True)]
    terms = [term for term in products if term != 0 and ZERO not in sympy.Mul.make_args(term)]
    return sympy.Add(*(terms or products))


def contract(left: Any, right: Any) -> Any:
    """Sum over the last index of `left` and the first of `right`."""
    a, b = tensor_of(left), tensor_of(right)
    if not a.shape and not b.shape:
        return a.components()[()] * b.components()[()]
    length = max(a.shape[-1:] + b.shape[:1])
    if not all(t.shape and (t.shape[i] == length or t.is_open) for t, i in ((a, -1), (b, 0))):
        raise FormError(f"Cannot contract shapes {a.shape} and {b.shape}: {a} and {b}.")
    rows = fit(a, (*a.shape[:-1], length), "").reshape(-1, length)
    columns = fit(b, (length, *b.shape[1:]), "").reshape(length, -1).T
    entries = [sum_of_products(row, column) for row in rows for column in columns]
    is_open = any(t.is_open and len(t.shape) > 1 for t in (a, b))
    return wrap(np.array(entries, dtype=object).reshape(a.shape[:-1] + b.shape[1:]), is_open)


def multiply(left: Any, right: Any) -> Any:
    """UFL's `*`: a scaling, or the product of a matrix with a vector or a matrix."""
    a, b = tensor_of(left), tensor_of(right)
    if not a.shape or not b.shape:
        return wrap(a.components() * b.components(), a.is_open or b.is_open)
    if len(a.shape) != 2:
        raise FormError(
            f"`*` is not defined between shapes {a.shape} and {b.shape}; use dot, inner or outer."
        )
    return contract(a, b)
