"""The coefficients of given functions: from the nodes, or by least squares if there are none."""

from collections.abc import Callable
from typing import Any

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry.search import Boxes
from meshfree.linalg import Matrix, factorize
from meshfree.linalg.stencilled import written_out
from meshfree.quadrature import domain_rule
from meshfree.regions.layout import inner_point
from meshfree.spaces.basis import Basis
from meshfree.spaces.blocks import View, add_into, block_type, make_blocks, sum_vector

#: Maps points (n, d) to the values (n, m) of m functions.
Sampler = Callable[[Array], Array]


def coefficients_in(basis: Basis, sample: Sampler) -> Array:
    """The coefficients (size, m) of the interpolants, or of the fits at the quadrature points.

    A local fit would be cheaper, but on cut cells it magnifies errors by orders of magnitude.
    """
    if basis.layout is not None:
        # A node on an interface takes the value on its own side.
        inner = basis.layout.off_borders
        samplers = (lambda p, k=k: sample(inner(p, k)) for k in range(len(basis.leaves)))
        return np.vstack(list(map(coefficients_in, basis.leaves, samplers)))
    if basis.is_constant:
        return sample(inner_point(basis.domain))
    if basis.nodes is not None:
        return basis.from_nodal_values(sample(basis.domain.beside(basis.nodes)))
    gram, loads = inner_products(basis, basis.boxes, basis.gauss_points, sample)
    return factorize(basis.from_raw(basis.from_raw(gram).T), basis.places).solve(
        basis.from_raw(loads)
    )


def inner_products(
    basis: Basis, boxes: Boxes, order: int, sample: Sampler | None = None
) -> tuple[Matrix, Array]:
    """∫ B_i B_j (raw, raw) and ∫ B_i f_k (raw, m) within some boxes, for the raw functions B."""
    view, zero = View(basis), (0,) * basis.domain.dim
    gram, loads = None, []
    for make in make_blocks([view], boxes, *domain_rule(basis.domain, *boxes, order), order):
        block = make()
        block.prepare(view, [zero])
        share = block.matrix(view, view, {(zero, zero): block.weights})
        gram = share if gram is None else add_into(gram, share)
        columns: Any = [] if sample is None else sample(block.points).T
        loads.append([block.vector(view, {zero: block.weights * f})[0] for f in columns])
    vectors = [sum_vector(shares, basis.raw_size) for shares in zip(*loads, strict=True)]
    matrix = block_type([view]).sum_matrix(basis, basis, gram)
    return written_out(matrix), np.transpose(vectors)
