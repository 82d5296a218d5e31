"""The local spaces that take the place of a user's space, one for any spacing."""

from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy

from meshfree.arrays import Array
from meshfree.assembly.sites import names_a_crack
from meshfree.boundary.flux import volume_integrand
from meshfree.errors import InputError, MeshfreeError, SizeError
from meshfree.forms import Kind
from meshfree.forms.arguments import Argument
from meshfree.geometry import Domain
from meshfree.nodes.features import even_step, feature_spacing
from meshfree.nodes.following import nodes_following, nodes_needed
from meshfree.nodes.part_features import part_ends
from meshfree.nodes.shares import fills_its_box
from meshfree.nodes.spacing import Spacing
from meshfree.regions import Layout, interface_shapes, lay_out
from meshfree.regions.layout import across
from meshfree.regions.shapes import switches
from meshfree.solvers.statement import Statement
from meshfree.spaces import MixedSpace, Space
from meshfree.spaces.local import LocalRBFSpace
from meshfree.spaces.local.basis import LocalBasis
from meshfree.spaces.singularities import singular_points

#: A multiplier such as a pressure is stable on nodes that are this much further apart.
_COARSER = 1.5
#: No spacing is wider than that of so many even nodes, which any degree can fit.
_FEWEST = {1: 20, 2: 200, 3: 400}
#: The degree for a second-order form, by dimension.
_RATE = {1: 4, 2: 4, 3: 3}
#: Below this tolerance, two more degrees save more nodes than they cost.
_STRICT = 1e-5
#: The slope of the spacing where the error does not ask for a gentler one.
_SLOPE = {1: 0.2, 2: 0.4, 3: 0.4}
#: Measured on plane waves, by dimension: at these rates, and at two more.
_NYQUIST = {1: (3.1, 2.3), 2: (3.8, 3.0), 3: (3.8, 3.0)}
#: Users read stresses at holes, which a norm hardly feels. So in the plane, where it is cheap, the
#: nodes there are this much closer than a count would put them. That gives Kirsch's to 0.3 %.
_AT_HOLES = {1: 1.0, 2: 0.3, 3: 1.0}
#: A local space has Gauss points for an error of 1e-8. In the plane, so many a direction serve from
#: this tolerance on. In a solid, fewer would spoil other problems on the space that is returned.
_FEW_POINTS, _LEAST_FOR_FEW = 6, 3e-5
_FINEST = 200  # tolerances of the domain; geometry is not certain below that
_THIN_SHARE = 0.1  # of the most unknowns, that one thin region may take
_ATTEMPTS, _CLOSER = 5, 0.8  # at nodes that fits accept, and that are few enough


class Family:
    """Spaces with the parts, interfaces and enrichment of a problem's own, and those it lacks."""

    def __init__(self, stated: Statement, tolerance: float, most: int) -> None:
        """`most` limits the unknowns."""
        self._most = most
        self._stated, self._space, self.domain = stated, stated.space, stated.space.domain
        dim = self.domain.dim
        self._orders = np.zeros(len(stated.space.bases), dtype=int)
        for field in stated.residual.part(Kind.VOLUME).fields:
            if isinstance(field.terminal, Argument):
                self._orders[field.component] = max(self._orders[field.component], len(field.axes))
        #: The rate at which the error falls with the spacing, and the degree that gives it.
        self.rate = _RATE[dim] + 2 * (tolerance < _STRICT)
        self.degree = self.rate + int(self._orders.max() > 1)
        #: κ: at a spacing h, a wave of wavenumber k has the relative error (kh/κ)^rate.
        self.nyquist = _NYQUIST[dim][tolerance < _STRICT]
        self.slope = _SLOPE[dim]
        is_loose = dim == 2 and tolerance >= _LEAST_FOR_FEW
        #: The Gauss points that the tolerance needs, or None for all. A plate or a pressure would
        #: magnify the error of quadrature.
        self.few_points = _FEW_POINTS if is_loose and self._is_second_order() else None
        self.coarsest = even_step(self.domain, _FEWEST[dim])
        self.finest = _FINEST * self.domain.tolerance

        self._interfaces = _interfaces_in(stated)
        self._regions = regions = {
            part for old in self._space.bases for part in self._layout(old.layout).parts
        }
        parts = [m.where for m in stated.residual.integrals if m.kind is Kind.BOUNDARY]
        parts += [bc.where for bc in stated.bcs if not isinstance(bc.where, Domain)]
        self._parts = list(dict.fromkeys(parts))
        features = partial(
            feature_spacing, h=self.coarsest, degree=self.degree, at_holes=_AT_HOLES[dim]
        )
        self._features = features(self.domain, parts=self._parts)
        others = regions - {self.domain}
        budget = _THIN_SHARE * most / len(self._space.bases)
        #: Regions that are too thin for nodes, where splines stand in.
        self._thin = {r for r in others if nodes_needed(r, self.coarsest, self.degree) > budget}
        curved = (r for r in others - self._thin if not fills_its_box(r, self.coarsest))
        self._features_of = {region: features(region) for region in curved}
        #: Whether its members know of something that the user's space may have missed.
        self.adds_something = bool(self._features or self._interfaces)

    def _is_second_order(self) -> bool:
        pairs = zip(self._space.bases, self._orders, strict=True)
        return all(basis.is_constant or order == 1 for basis, order in pairs)

    @cached_property
    def rough_points(self) -> Array:
        """The points (k, d) at which a solution may be singular."""
        residual, dim = self._stated.residual, self.domain.dim
        data = sympy.Tuple(
            *residual.integrals.values(), *(g for bc in self._stated.bcs for g in bc.g)
        )
        points = [m.where for m in residual.integrals if m.kind is Kind.POINT]
        points += [p for p in singular_points(data, self.domain) if np.isfinite(p).all()]
        found = [np.reshape(points, (-1, dim))]
        found += [np.array(r.bounds) if dim == 1 else r.corners for r in self._regions]
        found += [part_ends(self.domain, where) for where in self._parts if dim == 2]
        return np.vstack(found)

    def even(self, like: Space) -> Spacing:
        """The spacing of as many even nodes as a space has functions."""
        h = min(self.coarsest, even_step(self.domain, max(basis.size for basis in like.bases)))
        return lambda points: np.full(len(points), h)

    def member(self, wanted: Spacing, gauss_points: int | None) -> tuple[Spacing, Space]:
        """A space within the limit, and its spacing, which is about the `wanted` one."""
        scale, size, most = 1.0, 0, self._most
        for attempts_left in reversed(range(_ATTEMPTS)):

            def spacing(points: Array, scale: float = scale) -> Array:
                sizes = _least(wanted, self._features, 1.0)(points)
                return np.minimum(scale * sizes, self.coarsest)

            try:
                space = self._twin(self._space, 0, spacing)
            except InputError:
                if not attempts_left:
                    raise
                scale *= _CLOSER
                continue
            if (size := space.dim) <= most:
                for leaf in (leaf for basis in space.bases for leaf in basis.leaves):
                    if gauss_points and isinstance(leaf, LocalBasis):
                        leaf.gauss_points = min(leaf.gauss_points, gauss_points)
                return spacing, space
            scale *= (1.05 * size / most) ** (1 / self.domain.dim)
        raise SizeError(f"It would take {size:,} unknowns; raise max_unknowns.")

    def _layout(self, old: Layout | None) -> Layout:
        return lay_out(self.domain, [*(old.shapes if old else ()), *self._interfaces])

    def _twin(self, old: Space, first: int, spacing: Spacing) -> Space:
        if old.parts:
            starts = np.cumsum([first, *(len(part.bases) for part in old.parts)]).tolist()
            return MixedSpace(
                *(self._twin(*pair, spacing) for pair in zip(old.parts, starts, strict=False))
            )
        if old.bases[0].is_constant:
            return old
        is_multiplier = self._orders[first : first + len(old.bases)].max() == 0 < self._orders.max()
        degree, ratio = (self.degree - 1, _COARSER) if is_multiplier else (self.degree, 1.0)
        layout = self._layout(old.bases[0].layout)
        nodes: Any = dict.fromkeys(layout.parts)
        for part in set(layout.parts) - self._thin:
            own = _least(spacing, self._features_of.get(part), ratio)
            nodes[part] = nodes_following(part, own, degree)
        enrich = getattr(old, "enrich", ())
        options: Any = {"shape": old.shape, "enrich": enrich, "interfaces": layout.shapes}
        space = LocalRBFSpace(self.domain, nodes, degree=degree, **options)
        if space.layouts == () and isinstance(basis := space.bases[0], LocalBasis):
            basis.try_fits()  # those of regions have been tried
        return space


def _least(first: Spacing, second: Spacing | None, factor: float) -> Spacing:
    if second is None:
        return lambda points: factor * first(points)
    return lambda points: factor * np.minimum(first(points), second(points))


def _interfaces_in(stated: Statement) -> list[Domain]:
    """The shapes at whose borders the data of a form jumps or kinks."""
    residual, domain = stated.residual, stated.space.domain
    borders = [m.where for m in residual.integrals if m.kind is Kind.INTERFACE]
    if None in borders:  # a plain dS stands for all interfaces, so more would change the problem
        return []
    with suppress(MeshfreeError):  # a switch that is too intricate to follow
        found = [shape for _, shape in switches(volume_integrand(residual, domain), domain)]
        found += interface_shapes([b for b in borders if not names_a_crack(b, domain)], domain)
        shapes = [shape for shape in dict.fromkeys(found) if len(across(shape, domain)[0])]
        lay_out(domain, shapes)
        return shapes
    return []
