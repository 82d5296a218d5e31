"""The entry for a basis of local fits: boxes, cells, weights, and what defines each fit."""

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.geometry.domain import frozen
from meshfree.geometry.ragged import expand
from meshfree.geometry.search import lattice
from meshfree.io.storage.cells import build_cells, describe_cells
from meshfree.io.storage.records import Fields, Kind, Record
from meshfree.kernels import Kernel
from meshfree.spaces.local.basis import LocalBasis
from meshfree.spaces.local.cover import Cover, Partition
from meshfree.spaces.local.fits import Interpolation, unit_kernel
from meshfree.spaces.local.patches import GivenFitter
from meshfree.spaces.local.space import HIGHEST_DEGREE
from meshfree.spaces.local.tree import Generation, Tree, corners
from meshfree.spaces.local.unity import corner_shapes


def _describe(basis: LocalBasis) -> Fields:
    tree, partition = basis.cover.tree, basis.cover.partition
    return {
        "domain": basis.domain,
        "nodes": basis.nodes,
        "kernel": basis.kernel,
        "degree": basis.degree,
        "gauss_points": basis.gauss_points,
        "knots": tree.knots,
        "halved": [generation.is_halved for generation in tree.generations],
        "cells": describe_cells(basis.cover.pieces, tree.curve),
        "patches": _describe_patches(basis),
        "weights": {
            "cells": partition.cell,
            "patches": partition.patch,
            "shapes": partition.shape,
            "bernstein": partition.shapes[2**basis.domain.dim :],
        },
    }


def _describe_patches(basis: LocalBasis) -> Fields:
    """The matrices of the fits follow from these few numbers, and are thirty times as large."""
    count = basis.cover.patch_count
    lengths, first = np.zeros((2, count), dtype=int)
    scales, damping = np.zeros((count, basis.domain.dim)), np.zeros(count)
    stencils, total = [], 0
    for fits in basis.all_fits():
        patches = fits.patches
        lengths[patches], scales[patches] = fits.stencil_size, fits.scale[:, :, 0]
        damping[patches] = np.where(np.isfinite(fits.limit), fits.limit, 0)
        first[patches] = total + fits.stencil_size * np.arange(len(patches))
        stencils.append(fits.nodes.ravel().astype(np.int32))
        total += fits.nodes.size
    patch, rank = expand(lengths)
    nodes = np.concatenate(stencils)[first[patch] + rank]
    return {"lengths": lengths, "nodes": nodes, "scales": scales, "damping": damping}


def _build(entry: Record) -> LocalBasis:
    domain, kernel = entry.object("domain", Domain), entry.object("kernel", Kernel)
    nodes = frozen(entry.array("nodes", (None, domain.dim)))
    patches = entry.record("patches")
    scales = patches.array("scales", (None, domain.dim))
    damping = patches.array("damping", (len(scales),))
    stencils = patches.indices("nodes", (None,), len(nodes))
    degree = entry.integer("degree", 1, HIGHEST_DEGREE)
    fitter = GivenFitter(
        Interpolation(unit_kernel(kernel, domain.dim), degree),
        _build_cover(entry, domain, len(scales)),
        nodes,
        stencils,
        patches.starts("lengths", len(scales), len(stencils)),
        scales,
        np.where(damping > 0, damping, np.inf),
    )
    return LocalBasis(domain, kernel, fitter, entry.integer("gauss_points", 1))


def _build_cover(entry: Record, domain: Domain, patch_count: int) -> Cover:
    tree, dim, weights = _build_tree(entry), domain.dim, entry.record("weights")
    boxes = tree.lower[tree.curve], tree.upper[tree.curve]
    pieces, our_cell = build_cells(entry.record("cells"), domain, boxes, tree.curve)
    shapes = np.vstack([corner_shapes(dim), weights.array("bernstein", (None, 4**dim))])
    cell = our_cell[weights.indices("cells", (None,), len(our_cell))]
    patch = weights.indices("patches", cell.shape, patch_count)
    shape = weights.indices("shapes", cell.shape, len(shapes))
    order = np.argsort(cell, kind="stable")
    return Cover(domain, tree, pieces, Partition(cell[order], patch[order], shape[order], shapes))


def _build_tree(entry: Record) -> Tree:
    knots = [axis.array("knots", (None,)) for axis in entry.items("knots")]
    shape = np.array([len(axis) - 1 for axis in knots])
    flags = [generation.array("halved", (None,), "b") for generation in entry.items("halved")]
    sizes = [shape.prod(dtype=float), *(2 ** len(shape) * halved.sum() for halved in flags)]
    if sizes != [*map(len, flags), 0] or any((np.diff(axis) <= 0).any() for axis in knots):
        raise ValueError("the boxes of the local fits form no tree")
    generations = []
    index: Array = lattice(tuple(shape))
    for is_halved in flags:
        generations.append(Generation(index, shape, is_halved))
        index = (2 * index[is_halved, None] + corners(len(shape))).reshape(-1, len(shape))
        shape = 2 * shape
    return Tree(knots, generations)


KINDS = [Kind("local fits", LocalBasis, _describe, _build)]
