"""Rules in space: subdivide the boxes, slice the cells, and put Gauss rules on the strips."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.geometry.curves import OFF_CENTRE, unit
from meshfree.geometry.levelset import LevelSet
from meshfree.geometry.patches import Patches
from meshfree.geometry.ragged import any_of, join, run_starts
from meshfree.geometry.surfaces import Surfaces
from meshfree.quadrature.rules import Rule, check_size, gauss_on, merged, thinned
from meshfree.quadrature.selection import Selection
from meshfree.quadrature.slicing import Slicer, Strips
from meshfree.quadrature.subdivision import Cells, Scene, subdivide

_WORK_AT_ONCE = 300_000  # roughly, triples of slots


@lru_cache(maxsize=16)
def _scene(domain: Domain, levels: tuple[LevelSet, ...]) -> Scene:
    sheets = [Surfaces.of_level(level, *domain.bounds) for level in levels]
    interfaces = [Patches.whole(sheet, *domain.bounds, len(domain.tags)) for sheet in sheets]
    patches = Patches.concatenate([domain.patches, *interfaces]) if levels else domain.patches
    return Scene(domain, patches, np.arange(len(patches)) >= len(domain.patches))


def _cells(scene: Scene, box: Array, lower: Array, upper: Array, target: Array) -> Cells:
    snap = scene.domain.rounding
    entries = scene.patches.tree.overlaps(lower - snap, upper + snap)
    frames = np.tile(np.arange(3), (len(box), 1))
    return Cells(box, lower, upper, target, np.ones(len(box)), frames, *entries)


def _slicers(scene: Scene, cells: Cells) -> Iterator[Slicer]:
    """Slicers for all the cells, few enough at a time to bound the memory."""
    for generation in subdivide(scene, cells):
        slots = np.bincount(generation.surfaces(scene.patches)[0], minlength=len(generation))
        work = np.where(generation.target < 0, slots, 1) * (slots + 6) ** 2 + 20
        starts = np.flatnonzero(run_starts(np.cumsum(work) // _WORK_AT_ONCE))
        for rows in np.split(np.arange(len(generation)), starts)[1:]:
            yield Slicer(scene, generation[rows])


def _counts(slicer: Slicer, order: int, extra: int) -> Array:
    """The number of points along one axis of each cell; `extra` more if a surface is slanted."""
    slanted = any_of(slicer.cell, slicer.table.across[slicer.surface] < 0, len(slicer.cells))
    return thinned(order + extra * slanted, slicer.cells.scale)


def domain_rule(
    domain: Domain, lower: Array, upper: Array, order: int, selection: Selection
) -> tuple[Array, Rule]:
    scene, count = _scene(domain, selection.levels), len(lower)
    cells = _cells(scene, np.arange(count), lower, upper, np.full(count, -1))
    # Most boxes are clear of all patches, and need no points.
    cells = cells.keeping(
        scene.patches.may_meet(cells.patch, lower[cells.cell], upper[cells.cell], domain.rounding)
    )
    touched = any_of(cells.cell, np.ones(len(cells.cell), dtype=bool), count)
    full = ~touched
    full[full] = _chosen(domain, selection, (lower + OFF_CENTRE * (upper - lower))[full])

    whole, volumes, divided = (upper - lower).prod(axis=1), np.zeros(count), np.zeros(count, bool)
    rules, total = [], 0
    with np.errstate(all="ignore"):
        for slicer in _slicers(scene, cells[np.flatnonzero(touched)]):
            box, sizes = slicer.cells.box, slicer.cells.upper - slicer.cells.lower
            plain = np.bincount(slicer.cell, minlength=len(box)) == 0
            intact = plain & (sizes.prod(axis=1) == whole[box])
            probes = slicer.cells.lower[intact] + OFF_CENTRE * sizes[intact]
            full[box[intact]] = _chosen(domain, selection, probes)
            divided[box[~intact]] = bool(selection.levels)
            rules.append(
                _volume_rule(Slicer(scene, slicer.cells[np.flatnonzero(~intact)]), order, selection)
            )
            volumes += np.bincount(rules[-1].box, rules[-1].weights, count)
            check_size(total := total + len(rules[-1].box))
    full |= (np.abs(volumes - whole) <= 1e-13 * whole) & ~divided
    return np.flatnonzero(full), merged([rule[~full[rule.box]] for rule in rules], 3)


def _chosen(domain: Domain, selection: Selection, points: Array) -> Array:
    inside = domain.inside(points)
    return inside & selection.condition(points) if selection.condition else inside


def _prisms(slicer: Slicer, strips: Strips, selection: Selection) -> tuple[Array, Array, Array]:
    """The parts of the strips in the region: the strip, and the surfaces below and above.

    A face of the cell is surface -1. One line through each strip decides for all of it.
    """
    domain, cell, v = slicer.scene.domain, strips.cell, strips.probe
    strip, slot = join(cell, slicer.cell)
    surface, bottom, top = slicer.surface[slot], slicer.lower[cell, 2], slicer.upper[cell, 2]
    w = slicer.height(cell[strip], surface, strips.u[strip], v[strip])
    within = (bottom[strip] < w) & (w < top[strip])
    strip, surface, w = strip[within], surface[within], w[within]
    points = slicer.place(cell[strip], strips.u[strip], v[strip], w)
    real, divides = slicer.on_patches(cell[strip], surface, points)

    ends = np.tile(np.arange(len(cell)), 2)
    strip, w = np.append(strip[real], ends), np.concatenate([w[real], bottom, top])
    order = np.lexsort((w, strip))
    surface = np.append(surface[real], np.full(len(ends), -1))[order]
    divisions = np.cumsum(np.append(divides[real], np.ones(len(ends), dtype=bool))[order])
    strip, w = strip[order], w[order]
    part = np.flatnonzero((strip[1:] == strip[:-1]) & (np.diff(w) > domain.rounding))
    line, middle = strip[part], w[part] + OFF_CENTRE * (w[part + 1] - w[part])
    inside = _chosen(domain, selection, slicer.place(cell[line], strips.u[line], v[line], middle))
    # Neighbouring parts merge, unless an interface lies between them.
    starts = run_starts(divisions[part]) | run_starts(inside)
    first, last = part[inside & starts], part[inside & np.roll(starts, -1)]
    return strip[first], surface[first], surface[last + 1]


def _volume_rule(slicer: Slicer, order: int, selection: Selection) -> Rule:
    if not len(slicer.cells):
        return merged([], 3)
    strips = slicer.strips(_counts(slicer, order, 2))
    strip, floor, ceiling = _prisms(slicer, strips, selection)
    strips, floor, ceiling = _joined(strips[strip], floor, ceiling)
    flat = (floor < 0) & (ceiling < 0)
    counts = np.where(
        flat, _counts(slicer, order, 0)[strips.cell], _counts(slicer, order, 1)[strips.cell]
    )
    prism, v, weights = gauss_on(strips.start, strips.stop, counts)
    cell, u, weights = strips.cell[prism], strips.u[prism], weights * strips.weight[prism]
    ends = [slicer.lower[cell, 2], slicer.upper[cell, 2]]
    for end, surface in zip(ends, (floor[prism], ceiling[prism]), strict=True):
        rows = np.flatnonzero(surface >= 0)
        w = slicer.height(cell[rows], surface[rows], u[rows], v[rows])
        end[rows] = np.clip(w, slicer.lower[cell[rows], 2], slicer.upper[cell[rows], 2])
    rows = np.flatnonzero(ends[0] < ends[1])
    line, w, lengths = gauss_on(ends[0][rows], ends[1][rows], _counts(slicer, order, 0)[cell[rows]])
    line = rows[line]
    points = slicer.place(cell[line], u[line], v[line], w)
    return Rule(points, weights[line] * lengths, slicer.cells.box[cell[line]])


def _joined(strips: Strips, floor: Array, ceiling: Array) -> tuple[Strips, Array, Array]:
    """Join prisms of one slice that continue each other between the same surfaces."""
    order = np.lexsort((strips.start, floor, ceiling, strips.u, strips.cell))
    strips, floor, ceiling = strips[order], floor[order], ceiling[order]
    starts = (
        run_starts(strips.cell) | run_starts(strips.u) | run_starts(floor) | run_starts(ceiling)
    )
    starts |= strips.start != np.roll(strips.stop, 1)
    return (
        replace(strips[starts], stop=strips.stop[np.roll(starts, -1)]),
        floor[starts],
        ceiling[starts],
    )


def boundary_rule(
    domain: Domain, lower: Array, upper: Array, order: int, selection: Selection
) -> Rule:
    scene, snap = _scene(domain, selection.levels), domain.rounding
    patches = scene.patches
    wanted = ~scene.is_interface
    if selection.tags is not None:
        wanted = wanted & patches.labels[:, selection.tags].any(axis=1)
    box, target = patches.tree.overlaps(lower - 2 * snap, upper + 2 * snap)
    box, target = box[wanted[target]], target[wanted[target]]
    flat = patches.surfaces.across[patches.surface[target], None] == np.arange(3)
    a = np.where(flat, patches.lower[target], np.maximum(lower[box], patches.lower[target] - snap))
    b = np.where(flat, patches.lower[target], np.minimum(upper[box], patches.upper[target] + snap))
    rows = np.flatnonzero(
        ((b - a > 1.5 * snap) | flat).all(axis=1) & patches.may_meet(target, a, b, snap)
    )
    cells = _cells(scene, box[rows], a[rows], b[rows], target[rows])
    cells = cells.keeping(patches.shell[cells.patch] != patches.shell[cells.target[cells.cell]])
    small = ((b - a) / (upper - lower)[box]).max(axis=1)[rows]
    planar = patches.surfaces.is_plane.all() & (np.bincount(cells.box)[cells.box] > 6)
    cells = replace(cells, scale=np.where(planar, small, 1))
    with np.errstate(all="ignore"):
        rules = [
            _surface_rule(slicer, lower, upper, order, wanted, selection)
            for slicer in _slicers(scene, cells)
        ]
    return merged(rules, 3, normals=True)


def _surface_rule(
    slicer: Slicer, lower: Array, upper: Array, order: int, wanted: Array, selection: Selection
) -> Rule:
    domain, patches, cells = slicer.scene.domain, slicer.scene.patches, slicer.cells
    counts = _counts(slicer, order, 2)

    def lift(cell: Array, u: Array, v: Array) -> tuple[Array, Array]:
        """The points of the targets over (u, v), and the unit gradients there."""
        surface = patches.surface[cells.target[cell]]
        points = slicer.place(cell, u, v, slicer.height(cell, surface, u, v))
        return points, unit(patches.surfaces.evaluate(surface, points)[1])

    # An even number of slices avoids the middle, where symmetric shapes touch along lines.
    strips = slicer.strips(counts + counts % 2 * (len(np.unique(patches.shell)) > 1))
    points, normals = lift(strips.cell, strips.u, strips.probe)
    cell, target = strips.cell, cells.target[strips.cell]
    on_face = (slicer.lower[:, 2] == slicer.upper[:, 2])[cell]
    w = points[np.arange(len(cell)), cells.frame[cell, 2]]
    present = on_face | ((slicer.lower[cell, 2] <= w) & (w < slicer.upper[cell, 2]))
    present &= np.isfinite(normals).all(axis=1) & patches.spans(target, points, domain.rounding)
    rows = np.flatnonzero(present)
    points, normals, target, box = points[rows], normals[rows], target[rows], cells.box[cell[rows]]

    behind, ahead = (domain.inside(points + s * domain.tolerance * normals) for s in (-1, 1))
    outwards = np.where(behind, 1.0, -1.0)
    inner = points - 1.5 * domain.rounding * outwards[:, None] * normals
    owned = ((lower[box] <= inner) & (inner < upper[box])) | (normals == 0)
    keep = (behind != ahead) & (owned.all(axis=1) | ~on_face[rows])
    keep[keep] = ~_covered_before(slicer.scene, wanted, target[keep], points[keep])
    if selection.condition:
        keep &= selection.condition(points)
    strips, outwards = strips[rows[keep]], outwards[keep]

    strip, v, weights = gauss_on(strips.start, strips.stop, counts[strips.cell])
    cell = strips.cell[strip]
    points, normals = lift(cell, strips.u[strip], v)
    weights *= strips.weight[strip] / np.abs(normals[np.arange(len(cell)), cells.frame[cell, 2]])
    box = cells.box[cell]
    rule = Rule(
        np.clip(points, lower[box], upper[box]), weights, box, outwards[strip, None] * normals
    )
    return rule[np.isfinite(weights)]


def _covered_before(scene: Scene, wanted: Array, patch: Array, points: Array) -> Array:
    """Whether an earlier patch of another shell also holds each point, and so counts it."""
    patches, slack = scene.patches, scene.domain.tolerance
    if not patches.shell.any():
        return np.zeros(len(points), dtype=bool)
    point, other = patches.tree.overlaps(points - slack, points + slack)
    rival = wanted[other] & (patches.shell[other] < patches.shell[patch[point]])
    point, other = point[rival], other[rival]
    return any_of(point, patches.hold(other, points[point], slack), len(points))
