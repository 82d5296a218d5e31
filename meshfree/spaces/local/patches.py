"""The fit of each patch: on the stencil that it is given, with a kernel as flat as is safe."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from meshfree.arrays import Array
from meshfree.errors import InputError
from meshfree.spaces.local.cover import Cover
from meshfree.spaces.local.density import NEARLY_EQUAL
from meshfree.spaces.local.fits import Fits, Interpolation, PatchNodes
from meshfree.spaces.local.kept import KeptByPatch
from meshfree.spaces.local.tuning import box_steps, step_of

#: ε may pass that of the model patch by this factor before the quadrature suffers.
_SHARPER = 1.25
#: Past the first condition a kernel is sharpened; past the second, the fit is damped to the third.
#: That is low, since little but their rounding errors is left of the modes that are damped most.
_GOOD_CONDITION, _WORST_CONDITION, _DAMPED_CONDITION = 5e9, 1e11, 1e7
_ENTRIES_AT_ONCE = 2**18
#: Up to so many patches, the stencils are chosen together. In portions that takes twice as long.
_FEW_PATCHES = 4096


@dataclass(frozen=True)
class Fitter:
    """Fits any patch, with a result that does not depend on which others are fitted with it."""

    interpolation: Interpolation
    cover: Cover
    chosen: KeptByPatch[PatchNodes]
    nodes: Array
    even_nodes: Array
    #: The least ε · spacing, or 0 if the ε that the user gave serves everywhere; and that ε.
    flattest: float
    epsilon: float | None

    def __call__(self, patches: Array) -> Iterator[Fits]:
        """Yield the fits of some of the patches, until all are done."""
        for chosen in self.stencils_of(patches):
            for some in _portions(chosen):
                yield self._fit(some)

    def stencils_of(self, patches: Array) -> list[PatchNodes]:
        """Distinct patches with their stencils, in one batch for each size."""
        if self.cover.patch_count <= _FEW_PATCHES and not self.chosen.batches.nbytes:
            with suppress(InputError):  # nodes may be lacking only where nobody asks
                self.chosen(np.arange(self.cover.patch_count))
        return self.chosen(patches)

    def require_stencils(self) -> None:
        """Raise `InputError` if the nodes do not suffice somewhere; a few patches soon tell."""
        patches = np.random.default_rng(0).permutation(self.cover.patch_count)
        for some in np.split(patches, 8 ** np.arange(2, math.ceil(math.log(len(patches), 8)))):
            self.chosen(np.sort(some))

    def kernel_widths(self, chosen: PatchNodes, offsets: Array) -> Array:
        """The lengths (p, k) that decide a fit, with the `offsets` (p, d, n) of its nodes."""
        return 1 / np.hstack(self._scales(chosen, offsets))[..., 0]

    def _fit(self, chosen: PatchNodes) -> Fits:
        """Where rounding would spoil a fit, sharpen the kernel; failing that, damp the fit."""
        patches, stencil, points = chosen.patches, chosen.nodes, chosen.points(self.nodes)
        origin = points.mean(axis=2, keepdims=True)
        offsets, solve = points - origin, self.interpolation.solve
        scale, sharper = self._scales(chosen, offsets)
        modes, from_data, condition = solve(offsets * scale, _GOOD_CONDITION)
        rows = np.flatnonzero(condition >= _GOOD_CONDITION)
        scale[rows] = sharper[rows]
        limits = np.full(len(patches), np.inf)
        for limit in (_WORST_CONDITION, _DAMPED_CONDITION):
            if len(rows):
                modes[rows], from_data[rows], condition = solve(offsets[rows] * scale[rows], limit)
                rows = rows[condition >= limit]
                limits[rows] = limit
        return Fits(patches, stencil, origin, scale, offsets * scale, modes, from_data, limits)

    def _scales(self, chosen: PatchNodes, offsets: Array) -> tuple[Array, Array]:
        """The ε (p, d, 1) along each axis, and a larger one that quadrature can still resolve.

        ε differs between the axes only where the nodes are stretched and the user gave none.
        """
        scale = np.ones((*offsets.shape[:2], 1))
        if self.epsilon is not None and not self.flattest:
            return scale * self.epsilon, scale * self.epsilon
        if self.epsilon is None:
            evening = chosen.points(self.even_nodes).std(axis=2) / offsets.std(axis=2)
            is_stretched = evening.max(axis=1) > NEARLY_EQUAL * evening.min(axis=1)
            scale[is_stretched] = evening[is_stretched, :, None]
        scale *= self.flattest / step_of(offsets * scale)[:, None, None]

        # The Gauss points were chosen for the model patch, so the boxes set the limit for ε.
        cells = self.cover.cells_in(chosen.patches)
        widths = (self.cover.upper[cells] - self.cover.lower[cells]).max(axis=1)[..., None]
        model = self.flattest * box_steps(offsets.shape[1], self.interpolation.degree)
        room = _SHARPER * model / (scale * widths).max(axis=1, keepdims=True)
        usual, sharper = scale * room.clip(max=1), scale * room.clip(max=4)
        sharper = np.maximum(sharper, _SHARPER * usual)
        return np.maximum(usual, self.epsilon or 0), np.maximum(sharper, self.epsilon or 0)


@dataclass(frozen=True)
class GivenFitter:
    """Fits patches whose stencils, scales (patches, d) and limits were chosen before."""

    interpolation: Interpolation
    cover: Cover
    nodes: Array
    #: Patch i has the nodes `stencils[starts[i] : starts[i + 1]]`.
    stencils: Array
    starts: Array
    scales: Array
    limits: Array

    def __call__(self, patches: Array) -> Iterator[Fits]:
        """Yield the fits of some of the patches, until all are done."""
        for limit in np.unique(self.limits[patches]):
            for chosen in self.stencils_of(patches[self.limits[patches] == limit]):
                for some in _portions(chosen):
                    points, scale = some.points(self.nodes), self.scales[some.patches, :, None]
                    origin = points.mean(axis=2, keepdims=True)
                    centres, limits = (points - origin) * scale, self.limits[some.patches]
                    modes, from_data, _ = self.interpolation.solve(centres, limit)
                    yield Fits(
                        some.patches, some.nodes, origin, scale, centres, modes, from_data, limits
                    )

    def stencils_of(self, patches: Array) -> list[PatchNodes]:
        sizes = self.starts[patches + 1] - self.starts[patches]
        alike = ((patches[sizes == size], np.arange(size)) for size in np.unique(sizes))
        return [PatchNodes(some, self.stencils[self.starts[some, None] + k]) for some, k in alike]

    def require_stencils(self) -> None:
        """They were found sound when they were chosen."""

    def kernel_widths(self, chosen: PatchNodes, offsets: Array) -> Array:
        return 1 / self.scales[chosen.patches]


def _portions(chosen: PatchNodes) -> Iterator[PatchNodes]:
    step = max(1, _ENTRIES_AT_ONCE // chosen.stencil_size**2)
    return (chosen[start : start + step] for start in range(0, len(chosen.patches), step))
