"""The a posteriori partner of Céa's lemma.

The error e of a Galerkin solution solves a(e, v) = R(v), where R is the residual. R is zero on the
space, so e is made of waves about as short as the spacing, and each patch can find its own share:
test R with the waves of the patch, and divide by the form's response to them. The residual is
the weak one that the solver used, Nitsche's terms included. So it holds the volume, the boundary
and the interfaces at once, and no coefficient needs a derivative.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import sympy
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.boundary import Conditions
from meshfree.boundary.constraints import components_by_part
from meshfree.boundary.flux import volume_integrand
from meshfree.errors import FormError, warn
from meshfree.estimation.moments import Later, Moments
from meshfree.estimation.response import Response, has_energy
from meshfree.forms import Equation, Form, Function, derivative
from meshfree.forms.arguments import Test
from meshfree.forms.fields import Field, replace_fields
from meshfree.forms.transformations import is_test, is_trial, substitute
from meshfree.geometry import Domain
from meshfree.solvers.problem import prepared
from meshfree.solvers.statement import Solution, solved_by
from meshfree.symbolic import modulus

#: How often a wave of the error is counted, since patches overlap, for each dimension.
_OVERLAP = 1.35
#: A solution that is constant, or a fluid at rest, has no size but this share of its terms.
_LEAST_SIZE = 1e-4
_SLIVER = 1e-4  # of a patch; a smaller part of the domain has no error to speak of


@dataclass(frozen=True)
class Patches:
    """Where an error is: p patches, each with its share of the whole."""

    vertices: Array  # (p, d)
    #: Half the longest side (p,) of each patch, and the part of the domain that it stands for.
    radii: Array
    volumes: Array
    shares: Array
    #: For some equations: the derivatives o in the norm, and for each patch the c with which a
    #: source f of wavenumber k adds c ∫|f|² / k^(2o) to the square of the relative size.
    compliances: dict[int, tuple[int, Array]]

    def densities(self, points: Array) -> Array:
        """The share (n,) for each unit of volume, in the patch that is nearest to each point."""
        return (self.shares / self.volumes)[KDTree(self.vertices).query(points)[1]]

    @property
    def worst(self) -> Array:
        """The place (d,) of the patch with the largest share, to the digits that it deserves."""
        worst = self.shares.argmax()
        return self.vertices[worst].round(1 - math.floor(math.log10(self.radii[worst]))) + 0.0


@dataclass(frozen=True)
class Estimate:
    """An estimated error, `absolute` and `relative` to the solution. `plot` shows where it is.

    `norm` is "energy", "H1", or "goal" for the error in a number.
    """

    absolute: float
    relative: float
    norm: str
    domain: Domain = field(repr=False)
    patches: Patches = field(repr=False)

    def __float__(self) -> float:
        return self.relative

    def __format__(self, spec: str) -> str:
        return format(self.relative, spec) if spec else repr(self)


def estimate_error(equation: Equation, uh: Function, bcs: Conditions = ()) -> Estimate:
    """Estimate the error of `uh`, which has any shape and solves `equation` under `bcs`.

    The result has `.absolute` and `.relative`, and `plot` shows where the error is. A linear,
    symmetric and positive form measures it in its energy norm √a(e, e). Any other form measures
    it in H¹, without multipliers such as a pressure. The estimate is usually within a factor of
    two, but it cannot see what is far smaller than the spacing.

    >>> V = mf.SplineSpace(mf.Interval(0, 1), 0.1)
    >>> u, v = mf.TrialFunction(V), mf.TestFunction(V)
    >>> equation, bc = dot(grad(u), grad(v)) * dx == sympy.sin(x) * v * dx, mf.DirichletBC(V, 0)
    >>> uh = mf.solve(equation, bcs=bc)
    >>> error = mf.errornorm(sympy.sin(x) - x * sympy.sin(1), uh, "H10")
    >>> print(0.5 < mf.estimate_error(equation, uh, bc).absolute / error < 2)
    True
    """
    stated = solved_by(equation, uh, bcs)
    with prepared(stated.residual, stated.bcs, stated.unknown, may_keep=None) as problem:
        problem.settle_penalties(uh)
        for message in problem.imposed.warnings():
            warn(message)
        return estimate_norm(Solution(uh, problem))


def obstacle_to_estimates(solution: Solution) -> str | None:
    """Why the error of a solution cannot be estimated, if it cannot."""
    space, tangent = solution.uh.space, solution.problem.imposed.survey.tangent
    if space.domain.dim > 3:
        return "Errors are estimated in 1 to 3 dimensions; use convergence_study."
    if max(map(tangent.by_test.order, range(len(space.bases)))) > 2:
        return "An error estimate takes at most second derivatives of v; use convergence_study."
    if all(basis.is_constant for basis in space.bases):
        return "A space of numbers alone has no error to estimate; use solve."
    return None


def estimate_norm(solution: Solution, *, in_h1: bool = False) -> Estimate:
    """The error in the energy norm; in H¹ if there is none, or on request."""
    errors = _Errors(solution, in_h1)
    squares, sizes = errors.of(solution.residual), errors.sizes()
    errors.moments.integrate()
    found = {j: square() for j, square in squares.items()}
    scales = {
        j: max(sizes[response.subject](), _LEAST_SIZE**2 * found[j].sum()) or 1
        for j, response in errors.responses.items()
    }
    shares = {j: found[j] / scale for j, scale in scales.items()}
    absolute, relative = (math.sqrt(sum(map(np.sum, d.values()))) for d in (found, shares))
    norm = "energy" if errors.in_energy else "H1"
    patches = errors.located(shares, scales)
    return Estimate(absolute, relative, norm, solution.uh.space.domain, patches)


def estimate_goal(solution: Solution, goal: Form, value: complex) -> Estimate:
    """The error in the `value` of a functional of the solution.

    It is a(e, e*), where e* is the error of the adjoint problem, whose load is the goal. So a
    patch counts with the product of the two errors in it.
    """
    uh, system, errors = solution.uh, solution.problem.system, _Errors(solution, in_h1=False)
    load, dual = derivative(goal, uh), Function(uh.space)
    # The last Jacobian of Newton's method may be from far before the solution.
    is_linear, assembler = solution.problem.is_linear, solution.problem.assembler
    transposed = system.like((system.matrix if is_linear else assembler(solution.tangent)[0]).T)
    dual.coefficients = transposed.solve(solution.problem.vectors(load)[0])[0]
    v = Test(uh.space)

    def swapped(f: Field) -> object:
        other = dual if is_test(f.terminal) else v if is_trial(f.terminal) else None
        return other and other.field(f.component, f.axes)

    own, adjoint = (
        errors.of(solution.residual),
        errors.of(substitute(solution.tangent, swapped) - load),
    )
    stiffness = errors.stiffnesses()
    errors.moments.integrate()
    shares = {}
    for _, group in itertools.groupby(errors.responses, uh.space.bases.__getitem__):
        rows = list(group)
        weights = {j: 1 if errors.in_energy else stiffness[j]() for j in rows}
        first, second = (sum(weights[j] * e[j]() for j in rows) for e in (own, adjoint))
        shares[rows[0]] = np.sqrt(first * second)
    absolute = float(sum(map(np.sum, shares.values())))
    relative = absolute / (max(abs(value), _LEAST_SIZE * absolute) or 1)
    return Estimate(absolute, relative, "goal", uh.space.domain, errors.located(shares, {}))


#: Gives a number for each patch of a component, once the moments are integrated.
ByPatch = Callable[[], Array]


class _Errors:
    """Turns residuals of one problem into the squares of errors, patch by patch."""

    def __init__(self, solution: Solution, in_h1: bool) -> None:
        self.solution, self.imposed = solution, solution.problem.imposed
        self.space, self.tangent = solution.uh.space, self.imposed.survey.tangent
        if (obstacle := obstacle_to_estimates(solution)) is not None:
            raise FormError(obstacle)
        self.moments = Moments(self.space)
        self.in_energy = (
            not in_h1 and solution.problem.is_linear and has_energy(self.imposed.survey)
        )
        self.responses = {
            j: Response(self.tangent, j, self.moments, len(self.space.bases))
            for j, basis in enumerate(self.space.bases)
            if not basis.is_constant
        }

    def of(self, residual: Form) -> dict[int, ByPatch]:
        """For each equation, the squares of the errors that a residual shows."""

        def squares(j: int, moments: Later) -> ByPatch:
            def on_leaf(k: int, values: Array) -> Array:
                norms, responses = self.responses[j].on_leaf(k, self.in_energy)
                ratios = np.divide(norms, responses, np.zeros_like(norms), where=responses > 0)
                # A sliver of a patch would overstate what its neighbours see too.
                leaf, volumes = self.moments.leaves(j)[k], np.abs(self.responses[j].volumes()[k])
                counted = leaf.fullness(volumes) / _OVERLAP**leaf.domain.dim
                return counted * (np.abs(values) ** 2 * ratios).sum(axis=1)

            return lambda: np.concatenate(list(itertools.starmap(on_leaf, enumerate(moments()))))

        return {j: squares(j, later) for j, later in self.moments.of_residual(residual).items()}

    def stiffnesses(self) -> dict[int, ByPatch]:
        """For each equation, the mean stiffness in each patch."""

        def mean(j: int, response: Response) -> ByPatch:
            K = self.tangent.stiffness(response.subject, response.order)
            if K == 0:
                return lambda: np.ones(1)
            sums = self.moments.weighted(j, K / self.space.domain.dim**response.order)
            return lambda: np.abs(np.concatenate(sums())) / self._volumes(j)

        return {j: mean(j, response) for j, response in self.responses.items()}

    def sizes(self) -> dict[int, Callable[[], float]]:
        """For each component, the square of the norm that its error is compared with.

        That is the whole energy, or else the seminorm of its own part, which has its own units.
        """
        uh, domain, total = self.solution.uh, self.space.domain, self.moments.total
        orders = {response.subject: response.order for response in self.responses.values()}
        least = {
            i: _squared(_LEAST_SIZE * uh.field(i) / domain.diameter**order)
            for i, order in orders.items()
        }
        if self.in_energy:
            energy, floor = total(self._energy()), total(sympy.Add(*least.values()))
            means = self.stiffnesses().values()
            return dict.fromkeys(
                orders,
                lambda: (
                    energy() + floor() * min(min(mean()[mean() > 0], default=0) for mean in means)
                ),
            )

        def terms(i: int) -> Iterator[sympy.Expr]:
            yield least[i]
            for axes in itertools.product(range(domain.dim), repeat=orders[i]):
                yield _squared(uh.field(i, tuple(sorted(axes))))
            if (K := self.tangent.stiffness(i, orders[i])) != 0:
                for j in set(self.responses) - set(orders):  # a pressure
                    force = self.tangent.row(i, (0,))[j, ()] * uh.field(j)
                    yield _squared(_LEAST_SIZE * force / K)

        sizes: dict[int, Callable[[], float]] = {}
        for part in components_by_part(self.space):
            if own := [i for i in part if i in orders]:
                sizes |= dict.fromkeys(own, total(sympy.Add(*itertools.chain(*map(terms, own)))))
        return sizes

    def _energy(self) -> sympy.Expr:
        def rule(f: Field) -> object:
            if not (is_test(f.terminal) or is_trial(f.terminal)):
                return None
            own = self.solution.uh.field(f.component, f.axes)
            return own if is_trial(f.terminal) else sympy.conjugate(own, evaluate=False)

        return replace_fields(volume_integrand(self.imposed.survey.form, self.space.domain), rule)

    def _volumes(self, j: int) -> Array:
        return np.abs(np.concatenate(self.responses[j].volumes())).clip(np.finfo(float).tiny)

    def located(self, shares: dict[int, Array], scales: dict[int, float]) -> Patches:
        """The shares on the patches of the largest basis, to which those of the others move.

        `scales` are the squares of the sizes to which the errors of the equations are relative.
        """

        def vertices(j: int) -> Array:
            return np.vstack([leaf.vertices for leaf in self.moments.leaves(j)])

        bases = self.space.bases
        main = max(shares, key=lambda j: bases[j].size)
        leaves, volumes = self.moments.leaves(main), self._volumes(main)
        widths = np.vstack([leaf.upper - leaf.lower for leaf in leaves])
        filled = volumes / widths.prod(axis=1)
        is_kept = filled > _SLIVER * filled.max()
        points, total = vertices(main)[is_kept], np.zeros(is_kept.sum())
        for j, own in shares.items():
            if bases[j] == bases[main]:
                total += own[is_kept]
            else:
                nearest = KDTree(points).query(vertices(j), [1, 2, 3])[1].clip(max=len(points) - 1)
                np.add.at(total, nearest, own[:, None] / nearest.shape[1])
        total /= total.sum() or 1
        compliances = {
            j: (response.order, response.compliances(self.in_energy)[is_kept] / scales[j])
            for j, response in self.responses.items()
            if j in scales and bases[j] == bases[main] and not response.is_constraint
        }
        radii = widths[is_kept].max(axis=1) / 2
        return Patches(points, radii, volumes[is_kept], total, compliances)


def _squared(expr: sympy.Expr) -> sympy.Expr:
    return modulus(expr) ** 2
