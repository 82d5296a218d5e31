"""The sparse RBF space, and the checks on what it is built from."""

import math
from collections.abc import Sequence
from functools import partial
from numbers import Integral

import numpy as np
import sympy
from scipy.spatial import KDTree

from meshfree.arrays import Array, as_count, format_point
from meshfree.errors import InputError, SizeError, warn
from meshfree.geometry import Domain
from meshfree.kernels import Gaussian, Kernel
from meshfree.regions import Interfaces, interface_shapes, lay_out
from meshfree.spaces.basis import Basis
from meshfree.spaces.enrichment import EnrichedBasis, Enrichment
from meshfree.spaces.local import tuning
from meshfree.spaces.local.basis import LocalBasis
from meshfree.spaces.local.cover import Cover, cover_with
from meshfree.spaces.local.density import Density
from meshfree.spaces.local.fits import Interpolation, unit_kernel
from meshfree.spaces.local.kept import KeptByPatch
from meshfree.spaces.local.patches import Fitter
from meshfree.spaces.local.placement import basis_for_count
from meshfree.spaces.local.soundness import SoundStencils
from meshfree.spaces.local.stencils import Stencils
from meshfree.spaces.local.tree import grow_tree
from meshfree.spaces.nodal import NodalSpace, PartNodes, count_nodes, place_nodes
from meshfree.spaces.polynomials import determines_polynomials, require_unisolvent
from meshfree.spaces.space import as_domain, as_shape

HIGHEST_DEGREE = 8
MOST_ENTRIES = 5e8


class LocalRBFSpace(NodalSpace):
    """Local fits by a kernel and polynomials, joined by a partition of unity.

    `nodes` is a count or an array (N, d), in one to three dimensions, and `degree` is 1 to 8. The
    coefficients are the values at the nodes, matrices are sparse, and the error in H¹ falls like
    h^degree. The functions are C¹, and do not reach across gaps. `shape=(d,)` makes a vector
    space, and `enrich` adds sympy expressions. Each region between `interfaces` has nodes of its
    own, so that functions may kink or jump there. A count gives even nodes, or graded ones if the
    domain has a hole, a gap or a thin part below their spacing.

    The default kernel is a Gaussian. Without an `epsilon`, each patch takes the flattest kernel
    that rounding allows. A kernel that is not smooth at its centre needs many more quadrature
    points. Where nodes crowd too much for rounding, a fit smooths rough data instead of
    interpolating it; polynomials stay exact. A matrix may have 500 million entries, which is
    about three million nodes for a scalar at degree 4 in 2D.

    >>> mf.LocalRBFSpace(mf.Disk((0, 0), 1), 200, shape=(2,)).dim
    400
    """

    def __init__(
        self,
        domain: Domain,
        nodes: int | Array,
        kernel: Kernel | None = None,
        degree: int = 4,
        *,
        shape: tuple[int, ...] = (),
        enrich: Sequence[sympy.Expr] = (),
        interfaces: Interfaces = None,
    ) -> None:
        domain, shape = as_domain(domain), as_shape(shape)
        self.kernel = Gaussian() if kernel is None else kernel
        self.degree = as_count(degree, "degree", 1)
        _check_request(
            domain, count_nodes(nodes, domain), self.kernel, self.degree, math.prod(shape)
        )
        Enrichment(enrich, domain)  # reports a wrong expression, which no region should excuse
        layout = lay_out(domain, interface_shapes(interfaces, domain))

        def fits_on(region: Domain, given: Array) -> LocalBasis:
            own, anchors = _nodes_within(region, given)
            if not _determine_polynomials(own, self.degree):
                require_unisolvent(own, self.degree)
            basis = _build_basis(region, own, anchors, self.kernel, self.degree)
            if region != domain:
                basis.try_fits()
            return basis

        whole = None
        if isinstance(nodes, Integral) and len(layout.parts) == 1:
            whole = basis_for_count(domain, int(nodes), self.degree, partial(fits_on, domain))
            placed: PartNodes = {domain: whole.nodes}
        else:
            placed = place_nodes(nodes, layout, self.degree, may_grade=True)

        def basis_on(region: Domain, given: Array) -> Basis:
            basis = fits_on(region, given) if whole is None else whole
            enrichment = Enrichment(enrich, region)
            return EnrichedBasis(basis, enrichment) if len(enrichment) else basis

        self._build(layout, placed, basis_on, shape, enrich)


def _check_request(
    domain: Domain, count: int, kernel: Kernel, degree: int, components: int
) -> None:
    if domain.dim > 3:
        raise InputError(f"A LocalRBFSpace has 1 to 3 dimensions, not {domain.dim}; use RBFSpace.")
    if degree > HIGHEST_DEGREE:
        raise InputError(
            f"The degree of a LocalRBFSpace is at most {HIGHEST_DEGREE}, not {degree}; "
            "add nodes instead."
        )
    if not isinstance(kernel, Kernel):
        raise InputError(
            f"{kernel!r} is not a kernel; pass one such as Gaussian(), and the degree by name."
        )
    if degree < kernel.order - 1:
        raise InputError(
            f"{kernel!r} needs the polynomials of degree {kernel.order - 1}; raise `degree`."
        )
    row = 2.5**domain.dim * tuning.stencil_size(domain.dim, degree) * components**2
    if count * row > MOST_ENTRIES:
        raise SizeError(
            f"A LocalRBFSpace of degree {degree} on {count:,} nodes would need a matrix of "
            f"{12e-9 * count * row:.3g} GB; the limit is {int(MOST_ENTRIES / row):,} nodes. "
            "Take fewer nodes or a lower degree."
        )


def _build_basis(
    domain: Domain, nodes: Array, anchors: Array, kernel: Kernel, degree: int
) -> LocalBasis:
    density = Density(domain, nodes)
    tree = grow_tree(density, tuning.box_steps(domain.dim, degree), 64 * domain.tolerance)
    cover = cover_with(domain, tree)
    cells = cover.locate(anchors)
    _require_nodes_in_each_part(cover, nodes, cells, degree)

    interpolation = Interpolation(unit_kernel(kernel, domain.dim), degree)
    flattest, gauss_points = tuning.tune(
        kernel, interpolation, cover.upper - cover.lower, domain.diameter
    )
    stencils = SoundStencils(interpolation, cover, Stencils(cover, nodes, cells, density), nodes)
    chosen = KeptByPatch(stencils, cover.patch_count)
    fitter = Fitter(
        interpolation, cover, chosen, nodes, density.even_nodes, flattest, kernel.epsilon
    )
    return LocalBasis(domain, kernel, fitter, gauss_points)


def _nodes_within(domain: Domain, nodes: Array) -> tuple[Array, Array]:
    """The nodes that lie in the domain or just outside it, and a point of the domain at each."""
    outside = np.flatnonzero(~domain.contains(nodes))
    if not len(outside) or len(nodes) < 2:
        return nodes, nodes
    anchors, gap = nodes.copy(), KDTree(nodes).query(nodes[outside], 2)[0][:, 1:]
    for fraction in (1e-4, 1e-3, 1e-2, 1e-1):
        for direction in np.vstack([np.eye(domain.dim), -np.eye(domain.dim)]):
            moved = nodes[outside] + fraction * gap * direction
            is_inside = domain.contains(moved)
            anchors[outside[is_inside]] = moved[is_inside]
            outside, gap = outside[~is_inside], gap[~is_inside]
            if not len(outside):
                return nodes, anchors
    warn(
        f"{len(outside)} of the nodes, such as {format_point(nodes[outside[0]])}, lie outside the "
        "domain and are left out; `.nodes` has the others. Pass nodes[domain.contains(nodes)]."
    )
    nodes = np.delete(nodes, outside, axis=0)
    nodes.flags.writeable = False
    return nodes, np.delete(anchors, outside, axis=0)


def _determine_polynomials(nodes: Array, degree: int) -> bool:
    """A sample nearly always settles it."""
    sample = nodes[np.random.default_rng(0).permutation(len(nodes))[:1000]]
    return determines_polynomials(sample, degree) or determines_polynomials(nodes, degree)


def _require_nodes_in_each_part(cover: Cover, nodes: Array, cells: Array, degree: int) -> None:
    count, part = cover.part.max() + 1, cover.part
    for number in range(count if count > 1 else 0):
        own = nodes[part[cells] == number]
        if not _determine_polynomials(own, degree):
            place = format_point(cover.probes(np.flatnonzero(part == number)[:1])[0].mean(axis=0))
            raise InputError(
                f"The part of the domain at {place} is cut off from the rest, and its {len(own)} "
                f"nodes do not determine the polynomials of degree {degree}. Add nodes there, or "
                "take a lower degree."
            )
