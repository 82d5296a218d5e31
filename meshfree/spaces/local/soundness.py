"""Stencils on which a fit is stable: each grows until it pins the polynomials down."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from meshfree.arrays import Array, format_point
from meshfree.errors import InputError
from meshfree.linalg import thread_map
from meshfree.spaces.local.cover import Cover
from meshfree.spaces.local.fits import Interpolation, PatchNodes
from meshfree.spaces.local.stencils import GROWTH, Stencils
from meshfree.spaces.local.tuning import stencil_size
from meshfree.spaces.local.twins import first_twins, tolerance_in

_ATTEMPTS = 8  # by then a stencil has grown almost fivefold
_WORST_AMPLIFICATION = 1e5  # past this, a fit would lose five digits of its data
_PLACES_AT_ONCE = 2**15  # in stencils


@dataclass(frozen=True)
class SoundStencils:
    """Chooses for any patch, with a result that does not depend on the others."""

    interpolation: Interpolation
    cover: Cover
    stencils: Stencils
    nodes: Array

    def __call__(self, patches: Array) -> Iterator[PatchNodes]:
        """Yield some of the patches with their stencils, until all are done.

        A stencil grows while its nodes pin the polynomials down poorly, as a few rows along the
        boundary do. Large stencils are costly, so the standard falls with each attempt.
        """
        dim, degree = self.nodes.shape[1], self.interpolation.degree
        for attempt in range(_ATTEMPTS):
            least = math.ceil(stencil_size(dim, degree) * GROWTH**attempt)
            ideal = math.sqrt(math.comb(degree + dim, dim))
            limit = 4 * ideal * 2.5**attempt if attempt < _ATTEMPTS - 1 else _WORST_AMPLIFICATION
            portions = np.array_split(patches, math.ceil(len(patches) * least / _PLACES_AT_ONCE))
            failed = []
            for tried in thread_map(partial(self._try, least=least), portions):
                for chosen, amplification in tried:
                    is_sound = amplification < limit
                    failed.append(chosen.patches[~is_sound])
                    if is_sound.any():
                        yield chosen[is_sound]
            if not len(patches := np.concatenate(failed)):
                return
        place = format_point(self._probes(patches[:1])[0].mean(axis=1))
        raise InputError(
            f"The nodes near {place} do not determine the polynomials of degree {degree}: that "
            f"takes {degree + 1} rows of nodes in every direction, on the same side of any gap. "
            "Add nodes there, or take a lower degree."
        )

    def _try(self, patches: Array, least: int) -> list[tuple[PatchNodes, Array]]:
        found = (PatchNodes(*chosen) for chosen in self.stencils.choose(patches, least))
        return [(chosen, self._amplification(chosen)) for chosen in found]

    def _probes(self, patches: Array) -> Array:
        """Points (p, d, q) all over each patch."""
        probes = self.cover.probes(self.cover.cells_in(patches))
        return probes.reshape(len(patches), -1, self.nodes.shape[1]).mT

    def _amplification(self, chosen: PatchNodes) -> Array:
        if (size := chosen.stencil_size) < 2:
            return np.full(len(chosen.patches), np.inf)
        points = chosen.points(self.nodes)
        offsets = np.concatenate([points, self._probes(chosen.patches)], axis=2)
        offsets -= points.mean(axis=2, keepdims=True)
        twin = first_twins(offsets.reshape(len(offsets), -1), tolerance_in(self.cover))
        distinct, place = np.unique(twin, return_inverse=True)
        offsets = offsets[distinct]
        offsets /= np.abs(offsets[..., :size]).max(axis=(1, 2), keepdims=True)
        return self.interpolation.amplification(offsets[..., :size], offsets[..., size:])[place]
