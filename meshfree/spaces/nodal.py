"""What the two spaces of radial basis functions share: nodes, region by region."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from meshfree.arrays import Array, as_count, as_points
from meshfree.errors import InputError, warn
from meshfree.geometry import Domain
from meshfree.kernels import Kernel
from meshfree.nodes import generate_nodes, merge_close_nodes, with_midpoints
from meshfree.nodes.shares import common_spacing, nodes_for, suffice
from meshfree.regions import Layout
from meshfree.spaces.basis import Basis
from meshfree.spaces.broken import broken
from meshfree.spaces.space import Space, UniformSpace

#: Nodes (N, d) for each part of a layout, or None for a part that is too thin for them.
PartNodes = dict[Domain, Array | None]


class NodalSpace(UniformSpace):
    """A space with `nodes`. In a curved region that is too thin for them, splines stand in."""

    nodes: Array
    kernel: Kernel
    degree: int

    def _build(
        self,
        layout: Layout,
        nodes: PartNodes,
        basis_on: Callable[[Domain, Array], Basis],
        shape: tuple[int, ...],
        enrich: Sequence[Any],
    ) -> None:
        count = sum(len(own) for own in nodes.values() if own is not None)

        def leaf_on(part: Domain) -> Basis:
            try:
                if (own := nodes[part]) is not None:
                    return basis_on(part, own)
            except InputError:  # the nodes do not pin the polynomials down, as in a long cusp
                if len(layout.parts) == 1:
                    raise
            from meshfree.spaces.spline.space import splines_on  # seldom needed

            return splines_on(part, common_spacing(layout, count), max(self.degree, 3))

        self.adopt(broken(layout, leaf_on), layout, shape, enrich)

    def adopt(
        self, basis: Basis, layout: Layout, shape: tuple[int, ...], enrich: Sequence[Any]
    ) -> None:
        """Become the space of a finished basis. `finer` uses the layout and `enrich` again."""
        super().__init__(basis, shape)
        self.layout, self.enrich = layout, enrich
        own = self.bases[0].nodes
        self.nodes = np.empty((0, layout.domain.dim)) if own is None else own
        self.nodes.flags.writeable = False

    def finer(self) -> Space:
        return self.on_midpoints(type(self), self.kernel, self.degree)

    def on_midpoints(self, kind: Any, kernel: Kernel | None, degree: int) -> Space:
        """A space of some `kind` with half the spacing, and otherwise the same."""
        nodes = {
            leaf.domain: None if leaf.nodes is None else with_midpoints(leaf.nodes, leaf.domain)
            for leaf in self.bases[0].leaves
        }
        options = {"shape": self.shape, "enrich": self.enrich, "interfaces": self.layout.shapes}
        return kind(self.domain, nodes, kernel, degree, **options)


def count_nodes(nodes: Any, domain: Domain) -> int:
    """How many nodes were asked for, before any is made."""
    if isinstance(nodes, dict):
        return sum(len(own) for own in nodes.values() if own is not None)
    if np.ndim(nodes) == 0:
        return as_count(nodes, "The number of nodes", 1)
    return as_count(len(as_points(nodes, domain.dim, "nodes")), "The number of nodes", 1)


def given_or_generated(nodes: Any, domain: Domain) -> Array:
    """Distinct nodes (N, d), from a count or from the user's array."""
    if isinstance(nodes, Integral):
        return generate_nodes(domain, int(nodes))
    placed = merge_close_nodes(as_points(nodes, domain.dim, "nodes"))
    if domain.contains(placed).mean() < 0.25:
        warn(
            "Most nodes lie outside the domain, where they add little to the space. "
            "Check their units, or make them with generate_nodes(domain, n)."
        )
    return placed


def place_nodes(nodes: Any, layout: Layout, degree: int, *, may_grade: bool = False) -> PartNodes:
    """Distinct nodes for each part, from a count, from the user's array, or part by part."""
    domain, count = layout.domain, count_nodes(nodes, layout.domain)
    if isinstance(nodes, dict):
        if set(nodes) == set(layout.parts):
            return nodes
        nodes = np.unique(np.vstack([own for own in nodes.values() if own is not None]), axis=0)
    if len(layout.parts) == 1:
        return {domain: given_or_generated(nodes, domain)}
    given = None if isinstance(nodes, Integral) else given_or_generated(nodes, domain)
    h, placed = common_spacing(layout, count), {}
    for part in layout.parts:
        own = None if given is None else given[part.contains(given)]
        placed[part] = (
            own
            if own is not None and suffice(own, part, degree)
            else nodes_for(part, h, degree, may_grade)
        )
    return placed
