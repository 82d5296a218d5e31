"""Python source for expressions, in which each distinct operation is done once.

Sympy's own printer walks an expression as a tree and sorts its terms, which takes longer than
solving a small problem does.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import reduce
from typing import NamedTuple

import sympy
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom

from meshfree.errors import FormError
from meshfree.symbolic.expressions import find_all

#: Up to this exponent, multiplying is many times faster than NumPy's power.
_HIGHEST_PRODUCT = 16
#: A longer formula gets a line of its own. That also bounds the recursion of Python's compiler.
_LONGEST_FORMULA = 60
#: With more named arrays than this, each is freed after its last use, so that they stay in cache.
_FEW_NAMES = 8
_COMPARISONS = {
    "==": "equal",
    "!=": "not_equal",
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
}
#: The names that the code takes from NumPy.
NUMPY_NAMES = ("sqrt", "select", "inf", "nan", "pi", *_COMPARISONS.values())


class Binding(IntEnum):
    """How tightly a formula holds together, which decides where brackets go."""

    SUM, PRODUCT, POWER, ATOM = range(4)


class Step(NamedTuple):
    """One operation: a text with {} for the result of each earlier step in `operands`."""

    text: str
    binding: Binding = Binding.ATOM
    #: The number of each step, and the least binding with which it needs no brackets here.
    operands: tuple[tuple[int, Binding], ...] = ()


def source_of(
    name: str, arguments: Mapping[sympy.Symbol, str], expressions: Sequence[sympy.Basic]
) -> str:
    """The definition of a function of these named symbols that returns a list of the values."""
    steps = _Steps(arguments, expressions)
    results = tuple((steps.of(expr), Binding.SUM) for expr in expressions)
    last = Step(f"return [{', '.join(['{}'] * len(results))}]", operands=results)
    lines = _lines([*steps.numbers, last])
    return f"def {name}({', '.join(arguments.values())}):\n" + "".join(f"    {s}\n" for s in lines)


class _Steps:
    """Breaks expressions down into operations, and numbers the distinct ones."""

    def __init__(
        self, arguments: Mapping[sympy.Symbol, str], expressions: Sequence[sympy.Basic]
    ) -> None:
        self.numbers: dict[Step, int] = {}
        self._done = {symbol: self._number(Step(name)) for symbol, name in arguments.items()}
        # Products start with their most common factors, so that many share their beginnings.
        products = find_all(sympy.Tuple(*expressions), sympy.Mul)
        counts = Counter(factor for product in products for factor in product.args)
        self._rank = {factor: rank for rank, (factor, _) in enumerate(counts.most_common())}

    def of(self, expr: sympy.Basic) -> int:
        """The step whose result is `expr`."""
        if expr not in self._done:
            self._done[expr] = self._break_down(expr)
        return self._done[expr]

    def _number(self, step: Step) -> int:
        return self.numbers.setdefault(step, len(self.numbers))

    def _break_down(self, expr: sympy.Basic) -> int:
        if expr.is_Atom:
            return self._number(_literal(expr))
        if expr.is_Add or expr.is_Mul:
            return self._sum(sympy.Add.make_args(expr))
        if expr.is_Pow:
            if _is_divisor(expr):
                return self._product([expr])
            return self._power(self.of(expr.base), expr.exp)
        if isinstance(expr, sympy.Piecewise):
            places = ", ".join(["{}"] * len(expr.args))
            parts = [self.of(pair[i]) for i in (1, 0) for pair in expr.args]
            return self._call(f"select([{places}], [{places}], default=nan)", *parts)
        name = _COMPARISONS[expr.rel_op] if isinstance(expr, Relational) else type(expr).__name__
        return self._call(f"{name}({', '.join(['{}'] * len(expr.args))})", *map(self.of, expr.args))

    def _call(self, text: str, *operands: int) -> int:
        return self._number(Step(text, Binding.ATOM, tuple((n, Binding.SUM) for n in operands)))

    def _infix(self, left: int, operator: str, right: int) -> int:
        own = Binding.PRODUCT if operator in "*/" else Binding.SUM
        operands = (left, own), (right, Binding(own + 1))
        return self._number(Step(f"{{}}{operator}{{}}", own, operands))

    def _sum(self, terms: Sequence[sympy.Expr]) -> int:
        signed = []
        for term in terms:
            first, *rest = sympy.Mul.make_args(term)
            if is_negative := bool(first.is_Number and float(first) < 0):
                first = -first
            signed.append((is_negative, self._product([first, *rest])))
        (is_negative, total), *others = sorted(signed, key=lambda term: term[0])
        if is_negative:
            total = self._number(Step("-{}", Binding.SUM, ((total, Binding.PRODUCT),)))
        for is_negative, step in others:
            total = self._infix(total, " - " if is_negative else " + ", step)
        return total

    def _product(self, factors: Sequence[sympy.Expr]) -> int:
        above, below = [], []
        for factor in sorted(factors, key=lambda f: (f.is_Number, self._rank.get(f, 0))):
            if _is_divisor(factor):
                below.append(self._power(self.of(factor.base), -factor.exp))
            elif factor is not sympy.S.One:
                above.append(self.of(factor))
        product = self._multiply(above or [self.of(sympy.S.One)])
        return self._infix(product, "/", self._multiply(below)) if below else product

    def _multiply(self, factors: Sequence[int]) -> int:
        return reduce(lambda left, right: self._infix(left, "*", right), factors)

    def _power(self, base: int, exponent: sympy.Expr) -> int:
        if exponent is sympy.S.One:
            return base
        if exponent is sympy.S.Half:
            return self._call("sqrt({})", base)
        if exponent.is_Integer and 2 < int(exponent) <= _HIGHEST_PRODUCT:
            half, rest = divmod(int(exponent), 2)
            square = self._power(self._power(base, sympy.Integer(half)), sympy.Integer(2))
            return self._multiply([square, *[base] * rest])
        operands = (base, Binding.ATOM), (self.of(exponent), Binding.ATOM)
        return self._number(Step("{}**{}", Binding.POWER, operands))


def _is_divisor(factor: sympy.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp.p < 0)


def _literal(atom: sympy.Basic) -> Step:
    """A number, with all its digits, or a truth value."""
    if atom.is_Symbol:
        raise FormError(f"The symbol {atom} has no value; replace it by a number.")
    if isinstance(atom, BooleanAtom):
        return Step(str(bool(atom)))
    if atom in (sympy.I, sympy.pi, sympy.zoo):
        return Step({sympy.I: "1j", sympy.pi: "pi", sympy.zoo: "nan"}[atom])
    # NumPy refuses a whole number that it cannot hold.
    value = int(atom) if atom.is_Integer and abs(int(atom)) < 2**53 else float(atom)
    return Step(repr(value), Binding.SUM if math.copysign(1, value) < 0 else Binding.ATOM)


def _lines(steps: Sequence[Step]) -> list[str]:
    """Statements for the steps. A short formula that is needed once stands where it is needed."""
    uses = Counter(number for step in steps for number, _ in step.operands)
    #: What stands for the result of each step: its text, its binding, and the names in it.
    formulas: list[tuple[str, Binding, list[str]]] = []
    lines: list[str] = []
    last_line: dict[str, int] = {}
    for number, step in enumerate(steps):
        operands = [(*formulas[operand], least) for operand, least in step.operands]
        text = step.text.format(*(t if own >= least else f"({t})" for t, own, _, least in operands))
        names = [name for _, _, read, _ in operands for name in read]
        is_short = uses[number] == 1 and len(text) <= _LONGEST_FORMULA
        if step is not steps[-1] and (is_short or not operands):
            formulas.append((text, step.binding, names))
            continue
        last_line |= dict.fromkeys(names, len(lines))
        name = f"common{len(lines)}"
        lines.append(text if step is steps[-1] else f"{name} = {text}")
        formulas.append((name, Binding.ATOM, [name]))
    for name, line in last_line.items() if len(lines) > _FEW_NAMES else ():
        lines[line] += f"; del {name}" if line < len(lines) - 1 else ""
    return lines
