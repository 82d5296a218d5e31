"""A residual and its boundary conditions become one residual."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import sympy

from meshfree.assembly import Assembler
from meshfree.assembly.sites import names_a_crack
from meshfree.boundary.conditions import Conditions, DirichletBC, RobinBC, as_conditions
from meshfree.boundary.constraints import Constraint, check_overlaps, constraints_of, joints_of
from meshfree.boundary.kinks import kink_warnings
from meshfree.boundary.nitsche import Nitsche
from meshfree.boundary.small_features import feature_warnings
from meshfree.boundary.sources import made_consistent
from meshfree.boundary.survey import Survey
from meshfree.forms import Form, Function, Kind, derivative, ds, dx, jump, lhs
from meshfree.forms.arguments import Test, Trial
from meshfree.forms.compiler import with_sides
from meshfree.forms.fields import Terminal
from meshfree.forms.regions import with_tables
from meshfree.forms.transformations import is_test, standing_for, substitute
from meshfree.regions import region_shape
from meshfree.spaces import Space


@dataclass(frozen=True)
class Imposed:
    """A residual with its boundary terms. The penalties of `nitsche` are still to be set."""

    residual: Form
    #: Its bilinear part, or its Jacobian.
    tangent: Form
    #: Finds what to warn of, with the data as it is then.
    warnings: Callable[[], list[str]]
    survey: Survey
    nitsche: Nitsche | None = None
    #: A copy of the unknown, from which Nitsche's terms take a nonlinear stiffness. Keeping it
    #: fixed within a Newton step stops the iteration from escaping the condition by making that
    #: stiffness small. The Jacobian then lacks only terms of the size of u - g.
    lagged: Function | None = None

    @property
    def held(self) -> list[Constraint]:
        """The Dirichlet conditions."""
        constraints = () if self.nitsche is None else self.nitsche.constraints
        return [constraint for constraint in constraints if len(constraint.sides) == 1]


def impose(
    residual: Form, bcs: Conditions, unknown: Function | None = None, *, is_mass: bool = False
) -> Imposed:
    """Add the terms of `bcs` to a residual in `unknown`, or else in the trial function.

    The second form of an eigenproblem `is_mass`. It needs no terms unless it has a flux of its
    own, as the geometric stiffness in buckling has.
    """
    space = residual.test_space
    assert space is not None
    conditions = as_conditions(bcs)
    u: Terminal = Trial(space) if unknown is None else unknown
    volume, rest = residual.part(Kind.VOLUME), _surface_terms(residual, space)
    shapes = [shape for layout in space.layouts for shape in layout.shapes]
    volume = volume.map(lambda integrand: with_tables(integrand, space.domain, shapes))
    constraints, warnings = constraints_of(conditions, space) + joints_of(conditions, space), []
    contacts = [c for c in constraints if getattr(c.condition, "conductance", None) is not None]
    constraints = [c for c in constraints if c not in contacts]
    if is_mass:
        has_flux = {f.component for f in volume.fields if is_test(f.terminal) and f.axes}
        constraints = [
            replace(c, values=values, slopes=None)
            for c in constraints
            if (values := {i: sympy.S.Zero for i in c.values if i in has_flux})
        ]
    else:
        warnings += check_overlaps(conditions, constraints, space)
        rest += sum(_natural_terms(bc, u, space) for bc in conditions if isinstance(bc, RobinBC))

    def linearised(form: Form) -> Form:
        if unknown is None:
            return Form({}) if form.trial_space is None else lhs(form)
        return derivative(form, unknown)

    tangent = frozen = linearised(volume)
    nitsche = lagged = None
    if unknown is not None and unknown in tangent.terminals:
        lagged = unknown.copy()
        frozen = substitute(tangent, standing_for(lambda t: t is unknown, lagged.components()))
    survey = Survey(volume, frozen, u, space)
    if not is_mass:
        rest += sum(map(survey.flux_jumps, constraints))
    if constraints := survey.adjusted(constraints):
        nitsche = Nitsche(survey, constraints, is_nonlinear=lagged is not None)
        rest = made_consistent(rest, survey, nitsche.joints) + nitsche.terms
    if not is_mass:
        warnings += survey.corner_warnings(constraints)
        rest += sum(_contact_terms(contact, u, survey) for contact in contacts)
    if (squares := survey.divergence_terms()) != 0:
        rest += squares * dx

    @cache
    def of_features() -> list[str]:
        parts = [m.where for m in residual.integrals if m.kind is Kind.BOUNDARY]
        parts += [bc.where for bc in conditions if isinstance(bc, DirichletBC | RobinBC)]
        return feature_warnings(space, parts)

    def all_warnings() -> list[str]:
        if is_mass:
            return []
        return [*warnings, *kink_warnings(survey.tangent, space), *of_features()]

    return Imposed(volume + rest, tangent + linearised(rest), all_warnings, survey, nitsche, lagged)


def _surface_terms(residual: Form, space: Space) -> Form:
    """The integrals that are not over a volume. `dS` gets the interfaces of this space."""
    terms = Form({})
    for measure, integrand in residual.integrals.items():
        if measure.kind in (Kind.INTERFACE, Kind.POINT):
            Assembler().integrals(Test(space).field(0) * measure)  # reports a measure of nothing
        if measure.kind is Kind.INTERFACE:
            where = measure.where
            if where is not None and not names_a_crack(where, space.domain):
                where = region_shape(where, space.domain)
            measure = replace(measure, where=where, layouts=space.layouts)
        if measure.kind is not Kind.VOLUME:
            terms += Form({measure: with_sides(integrand, measure)})
    return terms


def _natural_terms(bc: RobinBC, u: Terminal, space: Space) -> Form:
    """∮ (αu - g)·v, which takes the place of the -∮ flux·v that the weak form left out."""
    components, v = bc.components_in(space), Test(space)
    rows = [sum(a * u.field(i) for a, i in zip(row, components, strict=True)) for row in bc.alpha]
    terms = (sympy.Mul(a - g, v.field(i)) for a, g, i in zip(rows, bc.g, components, strict=True))
    return Form({ds(bc.where): sympy.Add(*terms)})


def _contact_terms(contact: Constraint, u: Terminal, survey: Survey) -> Form:
    """∫ h ([u] - g)·[v], the same for the flux through an interface."""
    v, h = Test(survey.space), getattr(contact.condition, "conductance", 0)
    terms = (h * (jump(u.field(i)) - g) * jump(v.field(i)) for i, g in contact.values.items())
    return Form({contact.measure: sympy.Add(*terms)} if h != 0 else {})
