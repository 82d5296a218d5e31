"""A residual and its boundary conditions become one residual."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from meshfree.boundary.conditions import (
    BoundaryCondition,
    ClampedBC,
    DirichletBC,
    RobinBC,
    as_conditions,
)
from meshfree.boundary.nitsche import Nitsche
from meshfree.boundary.parts import NOWHERE, overlap, without
from meshfree.errors import InputError, warn
from meshfree.forms import Form, Function, Measure, derivative, lhs
from meshfree.forms.arguments import Test, Trial
from meshfree.forms.fields import Field, Terminal, fields_in, replace_fields
from meshfree.forms.transformations import is_test, standing_for, substitute
from meshfree.spaces import Space


@dataclass(frozen=True)
class Imposed:
    """A residual with its boundary terms. The penalties of `nitsche` are still to be set."""

    residual: Form
    nitsche: Nitsche | None = None
    #: A copy of the unknown, from which Nitsche's terms take a nonlinear stiffness. Keeping it
    #: fixed within a Newton step stops the iteration from escaping the condition by making that
    #: stiffness small. The Jacobian then lacks only terms of the size of u - g.
    lagged: Function | None = None


def impose(
    residual: Form, bcs: Any, unknown: Function | None = None, *, is_checked: bool = True
) -> Imposed:
    """Add the terms of `bcs` to a residual in `unknown`, or else in the trial function."""
    space = residual.test_space
    assert space is not None
    conditions = as_conditions(bcs)
    u: Terminal = Trial(space) if unknown is None else unknown
    by_component: dict[int, list[BoundaryCondition]] = defaultdict(list)
    for bc in conditions:
        for i in bc.components_in(space):
            by_component[i].append(bc)
    fixed = {
        i: [bc for bc in listed if isinstance(bc, DirichletBC)]
        for i, listed in by_component.items()
    }
    if is_checked:
        _check_overlaps(space, by_component)

    result = residual
    for bc in conditions:
        if isinstance(bc, RobinBC):
            result += _natural_terms(bc, u, space)
    if not any(fixed.values()):
        return Imposed(result)

    lagged, tangent = None, lhs(residual) if unknown is None else derivative(residual, unknown)
    if unknown is not None and unknown in tangent.terminals:
        lagged = unknown.copy()
        tangent = substitute(tangent, standing_for(lambda t: t is unknown, lagged.components()))
    nitsche = Nitsche(residual, tangent, u, space, is_nonlinear=lagged is not None)
    result = _off_fixed_parts(result, space, fixed)
    for i, listed in fixed.items():
        for k, bc in enumerate(listed):
            where = without(space.domain, bc.where, [later.where for later in listed[k + 1 :]])
            if where is not NOWHERE:
                j = bc.components_in(space).index(i)
                slope = bc.slope[j] if isinstance(bc, ClampedBC) else None
                result += nitsche.terms(i, bc.g[j], slope, Measure("ds", where))
    return Imposed(result, nitsche, lagged if lagged in result.terminals else None)


def impose_on_mass(m: Form, bcs: Any) -> Imposed:
    """The terms for the second form of an eigenproblem.

    It needs none unless it has a flux of its own, as the geometric stiffness in buckling has.
    """
    space = m.test_space
    assert space is not None
    has_flux = {field.component for field in m.fields if is_test(field.terminal) and field.axes}
    values = [
        DirichletBC(space.component(i), 0, bc.where)
        for bc in as_conditions(bcs)
        for i in bc.components_in(space)
        if isinstance(bc, DirichletBC) and i in has_flux
    ]
    return impose(m, values, is_checked=False)


def _natural_terms(bc: RobinBC, u: Terminal, space: Space) -> Form:
    """∮ (αu - g)·v, which takes the place of the -∮ flux·v that the weak form left out."""
    components, v = bc.components_in(space), Test(space)
    excess = bc.alpha @ [u.field(i) for i in components] - bc.g
    terms = (sympy.Mul(value, v.field(i)) for value, i in zip(excess, components, strict=True))
    return Form({Measure("ds", bc.where): sympy.Add(*terms)})


def _off_fixed_parts(form: Form, space: Space, fixed: dict[int, list[DirichletBC]]) -> Form:
    """Remove boundary terms where their test function would vanish in a finite element method."""

    def fixed_parts(field: Field) -> tuple[Any, ...]:
        listed = fixed.get(field.component, [])
        return tuple(bc.where for bc in listed if not field.axes or isinstance(bc, ClampedBC))

    result = form.volume_part()
    for measure, integrand in form.integrals.items():
        if measure.kind == "dx":
            continue
        tests = fields_in(integrand, Test)
        for parts in dict.fromkeys(map(fixed_parts, tests)) or [()]:
            others = {field: 0 for field in tests if fixed_parts(field) != parts}
            where = without(space.domain, measure.where, parts)
            if where is not NOWHERE:
                result += Form(
                    {replace(measure, where=where): replace_fields(integrand, others.get)}
                )
    return result


def _check_overlaps(space: Space, by_component: dict[int, list[BoundaryCondition]]) -> None:
    """Refuse two fluxes on one part, and warn of a condition that is overridden everywhere."""
    in_force = set()
    for listed in by_component.values():
        natural = [bc for bc in listed if isinstance(bc, RobinBC)]
        for first, second in itertools.combinations(natural, 2):
            if overlap(space.domain, first.where, second.where):
                raise InputError(
                    f"{first!r} and {second!r} both give the flux on one part of the boundary. "
                    "Restrict them with `where`, or join them into one RobinBC."
                )
        for k, bc in enumerate(listed):
            rivals: Sequence[BoundaryCondition] = listed if bc in natural else listed[k + 1 :]
            parts = [rival.where for rival in rivals if isinstance(rival, DirichletBC)]
            if without(space.domain, bc.where, parts) is not NOWHERE:
                in_force.add(bc)
    for bc in dict.fromkeys(itertools.chain(*by_component.values())):
        if bc not in in_force:
            warn(
                f"{bc!r} has no effect, because a DirichletBC overrides it on all of its part. "
                "Restrict that one with `where`."
            )
