"""Entries for spaces. The bases define the functions; the rest is what `finer` asks for again."""

import math
from functools import partial

from meshfree.io.storage.bases import build_enrichment, describe_enrichment
from meshfree.io.storage.records import Fields, Kind, Record
from meshfree.kernels import Kernel
from meshfree.regions import Layout
from meshfree.spaces import Basis, MixedSpace, Space
from meshfree.spaces.enrichment import Enrichment
from meshfree.spaces.local import LocalRBFSpace
from meshfree.spaces.nodal import NodalSpace
from meshfree.spaces.rbf import RBFSpace
from meshfree.spaces.real import RealSpace
from meshfree.spaces.space import UniformSpace, as_shape
from meshfree.spaces.spline import SplineSpace

#: Of a space, so that a few bytes of a file cannot ask for an endless list of them.
MOST_COMPONENTS = 10**6


def _read_shape(entry: Record) -> tuple[int, ...]:
    if math.prod(shape := as_shape(entry.value("shape", list))) > MOST_COMPONENTS:
        raise ValueError(f"the shape {shape} has over {MOST_COMPONENTS:,} components")
    return shape


def _describe_uniform(space: UniformSpace) -> Fields:
    return {"basis": space.bases[0], "shape": space.shape}


def _build_uniform(space_class: type[UniformSpace], entry: Record) -> UniformSpace:
    """Without the constructor of the class, which would choose a basis."""
    space = space_class.__new__(space_class)
    UniformSpace.__init__(space, entry.object("basis", Basis), _read_shape(entry))
    return space


def _describe_nodal(space: NodalSpace) -> Fields:
    return {
        **_describe_uniform(space),
        **describe_enrichment(Enrichment(space.enrich, space.domain), space.domain),
        "kernel": space.kernel,
        "degree": space.degree,
        "layout": space.layout,
    }


def _build_nodal(space_class: type[NodalSpace], entry: Record) -> NodalSpace:
    space, basis = space_class.__new__(space_class), entry.object("basis", Basis)
    space.kernel, space.degree = entry.object("kernel", Kernel), entry.integer("degree", -1)
    enrich = build_enrichment(entry, basis.domain).expressions
    space.adopt(basis, entry.object("layout", Layout), _read_shape(entry), enrich)
    return space


def _build_splines(entry: Record) -> UniformSpace:
    space = _build_uniform(SplineSpace, entry)
    vars(space).update(h=entry.positive("h"), degree=entry.integer("degree", 1))
    return space


def _describe_components(space: Space) -> Fields:
    whole = None if space.whole is space else space.whole
    fields = {"bases": space.bases, "shape": space.shape, "parts": space.parts}
    return fields | {"whole": whole, "first": space.first}


def _build_components(entry: Record) -> Space:
    space = Space(entry.objects("bases", Basis), _read_shape(entry), entry.objects("parts", Space))
    if "whole" in entry:
        space.whole, space.first = entry.object("whole", Space), entry.integer("first")
    if space.whole.bases[space.first : space.first + math.prod(space.shape)] != space.bases:
        raise ValueError("the components of a space do not fit its shape or its whole")
    return space


KINDS = [
    Kind("rbf space", RBFSpace, _describe_nodal, partial(_build_nodal, RBFSpace)),
    Kind("local space", LocalRBFSpace, _describe_nodal, partial(_build_nodal, LocalRBFSpace)),
    Kind(
        "spline space",
        SplineSpace,
        lambda space: {**_describe_uniform(space), "h": space.h, "degree": space.degree},
        _build_splines,
    ),
    Kind("real space", RealSpace, _describe_uniform, partial(_build_uniform, RealSpace)),
    Kind("uniform space", UniformSpace, _describe_uniform, partial(_build_uniform, UniformSpace)),
    Kind(
        "mixed space",
        MixedSpace,
        lambda space: {"parts": space.parts},
        lambda entry: MixedSpace(*entry.objects("parts", Space)),
    ),
    Kind("components", Space, _describe_components, _build_components),
]
