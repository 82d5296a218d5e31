"""The second seam: a form compiles to coefficients.

A bilinear integrand is Σ c_αβ(x) ∂^α v ∂^β u. With ∂^α v and ∂^β u as plain symbols, each
coefficient c_αβ is a second derivative of the integrand, which can be read off from its structure.
All of them together become one NumPy function of the points and the data.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from meshfree.arrays import Array, Derivative
from meshfree.caching import Cache
from meshfree.errors import FormError
from meshfree.forms.arguments import Argument, Test
from meshfree.forms.arity import linear_parts, require_one_arity
from meshfree.forms.fields import ZERO, Field, Place, Terminal, fields_in
from meshfree.forms.form import Form, Measure
from meshfree.forms.outline import Blank, outline_of
from meshfree.forms.retention import space_cache
from meshfree.symbolic import (
    axis_of,
    coordinates,
    find_all,
    fingerprints,
    replace_all,
    switch_levels,
    to_numpy,
)

#: A component of the test or trial function, a side (1 for "-"), and a derivative.
Slot = tuple[int, int, Derivative]
_compiled = space_cache(256)
#: By outline: an integrand that lacks its inputs, and the blanks that say which they are.
_by_outline: Cache[tuple["Integrand", list[Blank]]] = Cache(512)


@dataclass(frozen=True)
class Program:
    """Scalar expressions as one vectorised function of the points and of the data there."""

    expressions: tuple[sympy.Expr, ...]
    #: The symbols that stand for `inputs` in the expressions.
    symbols: tuple[sympy.Symbol, ...]
    inputs: tuple[Field, ...]
    function: Callable[..., list[Any]]

    def fields_by_terminal(self) -> dict[Terminal, list[Field]]:
        grouped = defaultdict(list)
        for field in self.inputs:
            grouped[field.terminal].append(field)
        return grouped

    def __call__(self, points: Array, values: dict[Field, Any]) -> list[Any]:
        """Each expression at `points` (n, d): an array (n,), or a number if it is constant."""
        with np.errstate(all="ignore"):  # a Piecewise computes its unused branches too
            return self.function(*points.T, *(values[field] for field in self.inputs))

    def at(self, place: Place, known: dict[Field, Any] | None = None) -> Array:
        """The values (n, m) of the m expressions. The data that is not `known` is sampled."""
        values = dict(known or {})
        for terminal, fields in self.fields_by_terminal().items():
            values |= {} if fields[0] in values else terminal.sample_at(place, fields)
        columns = self(place.points, values)
        dtype = complex if any(map(np.iscomplexobj, columns)) else float
        table = np.empty((len(place.points), len(columns)), dtype)
        for k, column in enumerate(columns):
            table[:, k] = column
        return table


@dataclass(frozen=True)
class Integrand:
    """The coefficient of each term: program.expressions[k] multiplies the slots terms[k].

    A term has no slot in a functional, a test slot in a linear form, and a test and a trial slot
    in a bilinear form.
    """

    terms: tuple[tuple[Slot, ...], ...]
    program: Program
    #: Whether the test and the trial slots may change places.
    is_symmetric: bool = False


def compile_form(form: Form, dim: int) -> dict[Measure, Integrand]:
    """The integrands of a form whose terms all have the same arguments."""

    def compile_all() -> dict[Measure, Integrand]:
        require_one_arity(form.degrees)
        return {m: _compile_integrand(with_sides(e, m), dim) for m, e in form.integrals.items()}

    return _compiled.get((form.key, dim, *(t.is_real for t in form.terminals)), compile_all)


def with_sides(expr: sympy.Expr, measure: Measure) -> sympy.Expr:
    """Between two sides, a function without a side stands for its mean."""
    fields = fields_in(expr)
    if measure.kind.sides == 2:
        can_jump = (f for f in fields if f.terminal.shapes or hasattr(f.terminal, "space"))
        return replace_all(
            expr,
            {
                f: (f.on("+") + f.on("-")) / 2
                for f in can_jump
                if f.terminal.has_sides and not f.side
            },
        )
    for field in fields:
        if field.side:
            raise FormError(
                f"Sides, jump and avg have a meaning only under dS, not under {measure}."
            )
    return expr


def compile_expressions(expressions: tuple[sympy.Expr, ...], dim: int) -> Program:
    """Expressions without test or trial functions, to be evaluated at points."""

    def compiled() -> Integrand:
        plain, data, arguments = _with_plain_symbols(sympy.Tuple(*expressions), dim)
        if any(arguments):
            raise FormError(
                "Test and trial functions have no values; use a Function in their place."
            )
        return Integrand((), _program(tuple(plain), data, dim))

    return _recalled(sympy.Tuple(*expressions), dim, compiled).program


def _compile_integrand(expr: sympy.Expr, dim: int) -> Integrand:
    def compiled() -> Integrand:
        plain, data, arguments = _with_plain_symbols(expr, dim)
        terms, coefficients = _coefficients(plain, tuple(slots for slots in arguments if slots))
        is_symmetric = all(arguments) and _is_symmetric(terms, coefficients)
        if is_symmetric:  # then one of each pair of coefficients is enough to compute
            table = dict(zip(terms, coefficients, strict=True))
            coefficients = tuple(table[min(term, term[::-1])] for term in terms)
        return Integrand(terms, _program(coefficients, data, dim), is_symmetric)

    return _recalled(expr, dim, compiled)


def _recalled(expr: sympy.Basic, dim: int, compiled: Callable[[], Integrand]) -> Integrand:
    """What `expr` is `compiled` to, which is done once for all expressions with its outline."""
    outline, terminals = outline_of([expr])

    def with_inputs(integrand: Integrand, inputs: tuple[Field, ...]) -> Integrand:
        return replace(integrand, program=replace(integrand.program, inputs=inputs))

    def without_terminals() -> tuple[Integrand, list[Blank]]:
        integrand = compiled()
        inputs = integrand.program.inputs
        blanks = [Blank(terminals.index(f.terminal), f.component, f.axes, f.side) for f in inputs]
        return with_inputs(integrand, ()), blanks

    integrand, blanks = _by_outline.get((outline, dim), without_terminals)
    return with_inputs(integrand, tuple(blank.filled(terminals) for blank in blanks))


def _is_symmetric(terms: Sequence[tuple[Slot, ...]], coefficients: tuple[sympy.Expr, ...]) -> bool:
    """The mixed derivatives of an energy are equal, but seldom written alike."""
    table = dict(zip(terms, fingerprints(coefficients) or coefficients, strict=True))
    return all(table.get(term[::-1]) == value for term, value in table.items())


def _program(
    expressions: tuple[sympy.Expr, ...], data: dict[sympy.Symbol, Field], dim: int
) -> Program:
    present = set(find_all(sympy.Tuple(*expressions), sympy.Symbol))
    symbols = tuple(symbol for symbol in data if symbol in present)
    function = to_numpy(coordinates(dim) + symbols, expressions)
    return Program(expressions, symbols, tuple(data[symbol] for symbol in symbols), function)


Slots = tuple[tuple[sympy.Symbol, Slot], ...]


def _with_plain_symbols(expr: Any, dim: int) -> tuple[Any, dict[sympy.Symbol, Field], list[Slots]]:
    """Rename fields by their place in the expression, so that like forms share compiled code.

    Returns the new expression, the fields of the data symbols, and the test and trial slots.
    """
    fields = fields_in(expr)
    terminals = list(
        dict.fromkeys(f.terminal for f in fields if not isinstance(f.terminal, Argument))
    )
    is_complex = bool(find_all(expr, type(sympy.I))) or not all(
        terminal.is_real for terminal in terminals
    )
    renamed: dict[sympy.Basic, sympy.Basic] = {ZERO: sympy.S.Zero}
    data: dict[sympy.Symbol, Field] = {}
    arguments: list[dict[sympy.Symbol, Slot]] = [{}, {}]
    for field in fields:
        terminal = field.terminal
        _require_dimension(field, dim)
        suffix = f"{field.component}_" + "".join(str(coordinates(dim)[i]) for i in field.axes)
        suffix += {"+": "_plus", "-": "_minus"}.get(field.side, "")
        if isinstance(terminal, Argument):
            is_test = isinstance(terminal, Test)
            symbol = sympy.Symbol(
                f"{terminal.name}{suffix}", real=is_test or not is_complex or None
            )
            arguments[not is_test][symbol] = (
                field.component,
                int(field.side == "-"),
                field.derivative(dim),
            )
        else:
            name = f"data{terminals.index(terminal)}_{suffix}".rstrip("_")
            symbol = sympy.Symbol(name, real=terminal.is_real or None)
            data[symbol] = field
        renamed[field] = symbol

    for symbol in sorted(_symbols_outside_fields(expr) - {ZERO}, key=str):
        axis = axis_of(symbol)
        if axis is None or axis >= dim:
            raise FormError(
                f"The symbol {symbol} has no value: the coordinates here are {coordinates(dim)}. "
                "Replace it by a number or a Constant."
            )
        renamed[symbol] = coordinates(dim)[axis]
    slots = [
        tuple(sorted(found.items(), key=lambda item: _slot_order(*item[1]))) for found in arguments
    ]
    return replace_all(expr, renamed), data, slots


def _slot_order(component: int, side: int, derivative: Derivative) -> tuple[int, ...]:
    """The value first, then x before y."""
    return component, side, sum(derivative), *derivative[::-1]


def _symbols_outside_fields(expr: sympy.Basic) -> set[sympy.Symbol]:
    for undefined in find_all(expr, sympy.core.function.AppliedUndef):
        raise FormError(f"The function {undefined} has no definition; give it as an expression.")
    uses = [part for part in find_all(expr, sympy.Basic) if not isinstance(part, Field)]
    symbols = {s for part in uses for s in part.args if isinstance(s, sympy.Symbol)}
    indices = {
        s for part in uses if isinstance(part, sympy.Sum | sympy.Integral) for s in part.variables
    }
    return ({expr} if isinstance(expr, sympy.Symbol) else symbols) - indices


def _require_dimension(field: Field, dim: int) -> None:
    if field.terminal.dim not in (None, 0, dim):
        raise FormError(f"{field} lives in {field.terminal.dim}D, but is used in {dim}D.")


def _coefficients(
    expr: sympy.Expr, arguments: tuple[Slots, ...]
) -> tuple[tuple[tuple[Slot, ...], ...], tuple[sympy.Expr, ...]]:
    """The terms that are present, and the coefficient of each."""
    unknowns = [symbol for slots in arguments for symbol, _ in slots]

    def conjugates_an_unknown() -> bool:
        parts = find_all(expr, sympy.conjugate | sympy.re | sympy.im)
        return any(part.has(*unknowns) for part in parts)

    if conjugates_an_unknown():
        expr = expr.replace(sympy.conjugate, lambda z: sympy.conjugate(sympy.expand_mul(z)))
        if conjugates_an_unknown():
            raise FormError(
                "A complex form must be linear in the unknown, without its conjugate, modulus, or "
                "real or imaginary part. inner conjugates its second argument, so put the test "
                "function there; or solve for real and imaginary parts on a vector space."
            )
    terms: dict[tuple[Slot, ...], sympy.Expr] = {(): expr}
    for slots in arguments:
        parts = {term: linear_parts(c, frozenset(dict(slots))) for term, c in terms.items()}
        terms = {
            (*term, slot): found[symbol]
            for term, found in parts.items()
            for symbol, slot in slots
            if symbol in found
        }
    terms = {term: coefficient for term, coefficient in terms.items() if coefficient != 0}
    return tuple(terms), tuple(terms.values())


@lru_cache(maxsize=512)
def interfaces_of(expressions: Sequence[sympy.Expr]) -> tuple[sympy.Expr, ...]:
    """Expressions whose zeros are where piecewise data jumps or has a kink."""
    parts = find_all(sympy.Tuple(*expressions), sympy.Basic)
    levels = (level for part in parts for level in switch_levels(part) if not level.has(sympy.I))
    found = {-level if level.could_extract_minus_sign() else level for level in levels}
    return tuple(sorted(found, key=sympy.default_sort_key))
