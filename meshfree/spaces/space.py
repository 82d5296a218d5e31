"""A space is a list of scalar bases, one for each component, and a shape to arrange them in."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from meshfree.arrays import Array, as_count, format_point
from meshfree.errors import InputError, warn
from meshfree.geometry import Domain
from meshfree.linalg import Lattice
from meshfree.regions import Layout
from meshfree.spaces.basis import Basis

_LEAST_JUMP = 1e-6  # of a function of size one; well above what rounding makes of no jump
_LIGHT_SYSTEM = 400_000  # unknowns times the functions that are active at a point


class Space:
    """The base of all spaces. Coefficients are stored one component after another."""

    def __init__(
        self, bases: Sequence[Basis], shape: tuple[int, ...], parts: Sequence["Space"] = ()
    ) -> None:
        self.bases = tuple(bases)
        self.shape = shape
        self.parts = tuple(parts)
        self.domain = self.bases[0].domain
        self.offsets = [0, *np.cumsum([basis.size for basis in self.bases]).tolist()]
        self.dim = self.offsets[-1]
        # For the result of `sub`: the space that it is part of, and its first component there.
        self.whole, self.first = self, 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and (self.bases, self.shape) == (other.bases, other.shape)

    def __hash__(self) -> int:
        return hash((self.bases, self.shape))

    def __repr__(self) -> str:
        shape = f", shape {self.shape}" if self.shape else ""
        return f"<{type(self).__name__}: {self.bases[0]!r}{shape}, {self.dim} unknowns>"

    @property
    def is_sparse(self) -> bool:
        return any(basis.is_sparse for basis in self.bases)

    @property
    def layouts(self) -> tuple[Layout, ...]:
        """The ways in which interfaces divide the domain for its components."""
        return tuple(dict.fromkeys(basis.layout for basis in self.bases if basis.layout))

    @property
    def places(self) -> Array | None:
        """About where each unknown lies (dim, d), if that is known."""
        found: Any = [basis.places for basis in self.bases]
        return None if any(places is None for places in found) else np.vstack(found)

    @property
    def lattice(self) -> Lattice | None:
        """The lattice of the basis, if it has one and serves all components."""
        return self.bases[0].lattice if len(set(self.bases)) == 1 else None

    @property
    def is_light(self) -> bool:
        """Whether a solve is so little work that threads would slow it down."""
        is_scalar = sum(not basis.is_constant for basis in self.bases) <= 1
        is_small = self.dim * sum(basis.width for basis in self.bases) < _LIGHT_SYSTEM
        return (is_scalar or is_small) and all(basis.is_light for basis in self.bases)

    def finer(self) -> "Space":
        """The space of the same kind with half the spacing."""
        finer = {basis: basis.finer() for basis in self.bases}
        return Space([finer[basis] for basis in self.bases], self.shape)

    def unknowns(self, component: int, count: int = 1) -> slice:
        """Where the coefficients of `count` components lie in a coefficient vector."""
        return slice(self.offsets[component], self.offsets[component + count])

    def component(self, i: int) -> "Space":
        """The scalar space of component i, counted through all parts."""
        part = Space(self.bases[i : i + 1], ())
        part.whole, part.first = self, i
        return part

    def sub(self, i: int) -> "Space":
        """Component i of a vector space, or part i of a mixed space."""
        if not self.shape:
            raise InputError("A scalar space has no parts; use the space itself, without .sub.")
        count = len(self.parts) or self.shape[0]
        if as_count(i, "The index of a part") >= count:
            raise InputError(f"The space has no part {i}; its parts are 0 to {count - 1}.")
        if self.parts:
            start = sum(len(part.bases) for part in self.parts[:i])
            part = Space(self.parts[i].bases, self.parts[i].shape, self.parts[i].parts)
        else:
            stride = len(self.bases) // count
            start = i * stride
            part = Space(self.bases[start : start + stride], self.shape[1:])
        part.whole, part.first = self.whole, self.first + start
        return part


class UniformSpace(Space):
    """A space with the same basis in every component."""

    def __init__(self, basis: Basis, shape: tuple[int, ...]) -> None:
        super().__init__([basis] * math.prod(shape), shape)
        for leaf in basis.leaves:
            _warn_of_closed_cracks(leaf)


class MixedSpace(Space):
    """The product of spaces on one domain, such as velocity and pressure.

    Its functions have shape (m,), with m the number of components of all parts together;
    `split`, `TrialFunctions` and `TestFunctions` give the parts in their own shapes.

    >>> disk = mf.Disk((0, 0), 1)
    >>> W = mf.MixedSpace(mf.SplineSpace(disk, 0.5, 3, shape=(2,)), mf.SplineSpace(disk, 0.5, 2))
    >>> velocity, pressure = mf.TrialFunctions(W)
    >>> velocity.shape
    (2,)
    """

    def __init__(self, *spaces: Space) -> None:
        if not spaces or not all(isinstance(space, Space) for space in spaces):
            raise InputError("MixedSpace takes its parts one by one: MixedSpace(V, Q).")
        if any(space.domain != spaces[0].domain for space in spaces):
            raise InputError("The parts of a MixedSpace must be built on the same domain.")
        bases = [basis for space in spaces for basis in space.bases]
        super().__init__(bases, (len(bases),), spaces)

    def finer(self) -> "MixedSpace":
        finer = {part: part.finer() for part in self.parts}
        return MixedSpace(*(finer[part] for part in self.parts))

    def __repr__(self) -> str:
        return f"MixedSpace({', '.join(map(repr, self.parts))})"


def _warn_of_closed_cracks(basis: Basis) -> None:
    """A function whose support holds a tip cannot jump, so a short crack may have none that can."""
    if (cracks := basis.domain.cracks) is None or basis.is_constant:
        return
    index, t = cracks.segments.probes()
    points, step = cracks.segments.at(index, t), cracks.clearance * cracks.segments.normal(index, t)
    zero, rough = (0, 0), np.random.default_rng(0).normal(size=(basis.size, 1))
    left, right = (basis.evaluate(rough, points + way * step, [zero])[zero] for way in (-1, 1))
    crack = cracks.groups[index]
    is_closed = np.bincount(crack, np.abs(left - right).ravel())[crack] < _LEAST_JUMP
    for point in points[is_closed][:1]:
        warn(
            f"The crack at {format_point(point)} is too short for this space: no function jumps "
            "across it. Refine the space there, or enrich a LocalRBFSpace with its tips' functions."
        )


def as_shape(shape: int | Sequence[int]) -> tuple[int, ...]:
    lengths = shape if isinstance(shape, tuple | list) else (shape,)
    return tuple(as_count(length, "Each entry of `shape`", 1) for length in lengths)


def as_domain(domain: object) -> Domain:
    if not isinstance(domain, Domain):
        raise InputError(f"{domain!r} is not a domain; pass one such as Rectangle((0, 0), (1, 1)).")
    return domain


def as_space(space: object) -> Space:
    if not isinstance(space, Space):
        raise InputError(f"{space!r} is not a space; pass one such as RBFSpace(domain, 200).")
    return space
