"""New forms from old: sides of an equation, derivatives, actions and adjoints."""

from collections.abc import Callable
from typing import Any

import sympy

from meshfree.arrays import Array
from meshfree.errors import FormError
from meshfree.forms.arguments import Test, Trial
from meshfree.forms.arity import degrees_of, linear_parts
from meshfree.forms.calculus import along_axes, directional
from meshfree.forms.data import Constant, as_data
from meshfree.forms.fields import ZERO, Field, Terminal, fields_in, replace_fields
from meshfree.forms.form import Form, as_form
from meshfree.forms.function import Function
from meshfree.forms.outline import Expressions, once_an_outline
from meshfree.forms.tensor import Data
from meshfree.symbolic import product


def standing_for(is_replaced: Callable[[Terminal], bool], data: Array) -> Callable[[Field], Any]:
    """The rule that maps each field of some terminals to the same derivative of `data`."""

    def rule(field: Field) -> Any:
        if not is_replaced(field.terminal):
            return None
        return along_axes(data.flat[field.component], field.axes)

    return rule


def is_trial(terminal: Terminal) -> bool:
    return isinstance(terminal, Trial)


def is_test(terminal: Terminal) -> bool:
    return isinstance(terminal, Test)


def substitute(form: Form, rule: Callable[[Field], Any]) -> Form:
    return form.map(lambda integrand: replace_fields(integrand, rule))


def _with_arguments(form: Form, *arguments: Terminal) -> Form:
    """Drop the integrals that vanish, but let a form that vanishes altogether keep its kind."""
    integrals = {measure: expr for measure, expr in form.integrals.items() if expr != 0}
    if not integrals and form.integrals:
        zero = sympy.Mul(ZERO, *(argument.field(0) for argument in arguments))
        integrals = {next(iter(form.integrals)): zero}
    return Form(integrals)


def _arguments(form: Form, kind: type) -> list[Terminal]:
    return [terminal for terminal in form.terminals if isinstance(terminal, kind)][:1]


def lhs(form: Form) -> Form:
    """The terms with the trial function: the bilinear form a of F = a - L."""
    part = as_form(form).map(lambda integrand: _sides((integrand,))[0])
    return _with_arguments(part, *_arguments(form, Test), *_arguments(form, Trial))


def rhs(form: Form) -> Form:
    """The terms without the trial function, negated: the linear form L of F = a - L."""
    part = as_form(form).map(lambda integrand: _sides((integrand,))[1])
    return _with_arguments(part, *_arguments(form, Test))


@sympy.cacheit  # `lhs` and `rhs` mostly come together
@once_an_outline
def _sides(integrand: tuple[sympy.Expr]) -> Expressions:
    """The part that is linear in the trial function, and the negative of the part without it."""
    linear, constant = [], []
    for term in sympy.Add.make_args(*integrand):
        has_trial = {trial for _, trial in degrees_of(term)}
        if has_trial == {0, 1}:
            if term.has(sympy.conjugate, sympy.re, sympy.im):  # these must stay on the unknown
                linear.append(directional(term, lambda f: f if is_trial(f.terminal) else None))
            else:
                linear += [
                    product(c, f)
                    for f, c in linear_parts(term, frozenset(fields_in(term, Trial))).items()
                    if f is not None
                ]
            constant.append(replace_fields(term, lambda f: 0 if is_trial(f.terminal) else None))
        else:
            (linear if 1 in has_trial else constant).append(term)
    return sympy.Add(*linear), -sympy.Add(*constant)


def derivative(form: Form, function: Function, direction: Data | None = None) -> Form:
    """The derivative of a form with respect to a `Function`.

    That of an energy is a residual, and that of a residual is a Jacobian. `direction`, with the
    shape of the function, takes the place of the new test or trial function. With a direction,
    `function` may also be a `Constant`.

    >>> uh = mf.Function(mf.SplineSpace(mf.Interval(0, 1), 0.1))
    >>> energy = (dot(grad(uh), grad(uh)) / 2 - uh) * dx
    >>> uh = mf.solve(mf.derivative(energy, uh) == 0, uh, mf.DirichletBC(uh.space, 0))
    >>> print(f"{uh(0.5):.3f}")  # x (1 - x) / 2
    0.125
    """
    form = as_form(form)
    if not isinstance(function, Function | Constant) or not (
        direction is not None or isinstance(function, Function)
    ):
        raise FormError(f"derivative needs the Function to differentiate by, not {function!r}.")
    arguments = _arguments(form, Test)
    if direction is None:
        if form.trial_space is not None:
            raise FormError("The form already holds a trial function; write it with uh instead.")
        arguments.append((Trial if arguments else Test)(function.space))
        direction = arguments[-1].components()
    steps = as_data(direction, function.shape, "The direction")
    # Through its fields, since those of a part from `split` belong to the whole function.
    pairs = sympy.Tuple(*function.components().flat), sympy.Tuple(*steps.flat)
    # A jump of an energy is a force, whereas one of a residual only slows Newton's method.
    is_energy = form.test_space is None
    slope = form.map(lambda integrand: _slope((integrand, *pairs), is_energy)[0])
    return _with_arguments(slope, *arguments)


@once_an_outline
def _slope(given: Expressions, keeps_jumps: bool) -> Expressions:
    """The derivative of an integrand, as some undifferentiated fields move along their steps."""
    integrand, moving, steps = given
    step_of = {(f.terminal, f.component): step for f, step in zip(moving, steps, strict=True)}

    def rule(field: Field) -> Any:
        step = step_of.get((field.terminal, field.component))
        return None if step is None else along_axes(step, field.axes)

    return (directional(integrand, rule, keeps_jumps=keeps_jumps),)


def action(form: Form, function: Data) -> Form:
    """The form with `function`, of the same shape, in place of its last argument."""
    space = as_form(form).trial_space or form.test_space
    if space is None:
        raise FormError("action needs a form with a test or trial function to replace.")
    data = as_data(function, space.shape, "The function that the form acts on")
    if form.trial_space is None:
        return substitute(form, standing_for(is_test, data))
    return _with_arguments(substitute(form, standing_for(is_trial, data)), *_arguments(form, Test))


def adjoint(form: Form) -> Form:
    """The bilinear form whose matrix is the conjugate transpose."""
    test_space, trial_space = as_form(form).test_space, form.trial_space
    if test_space is None or trial_space is None or set(form.degrees) != {(1, 1)}:
        raise FormError("adjoint needs a bilinear form, with u and v in every term.")
    test, trial, real_trial = Test(trial_space), Trial(test_space), Test(test_space)

    def swap(field: Field) -> Any:
        if isinstance(field.terminal, Test | Trial):
            return (test if is_trial(field.terminal) else real_trial).field(
                field.component, field.axes
            )
        return None

    # Both arguments are real while the coefficients are conjugated.
    conjugated = substitute(form, swap).map(sympy.conjugate)
    return substitute(conjugated, standing_for(lambda t: t is real_trial, trial.components()))
