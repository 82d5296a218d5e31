"""Finite element cells in the node order of meshio and VTK, and the facets that bound a mesh."""

from collections.abc import Sequence

import numpy as np

from meshfree.arrays import Array

Cells = Sequence[tuple[str, Array]]

_TETRA = [(0, 1, 2, 4, 5, 6), (0, 1, 3, 4, 8, 7), (1, 2, 3, 5, 9, 8), (0, 2, 3, 6, 9, 7)]
_HEXAHEDRON = [
    (0, 3, 7, 4, 11, 19, 15, 16, 20),
    (1, 2, 6, 5, 9, 18, 13, 17, 21),
    (0, 1, 5, 4, 8, 17, 12, 16, 22),
    (3, 2, 6, 7, 10, 18, 14, 19, 23),
    (0, 1, 2, 3, 8, 9, 10, 11, 24),
    (4, 5, 6, 7, 12, 13, 14, 15, 25),
]
_TRIANGLE = [(0, 1, 3), (1, 2, 4), (2, 0, 5)]
_QUAD = [(0, 1, 4), (1, 2, 5), (2, 3, 6), (3, 0, 7)]

# For each type: its dimension, its numbers of corners and of nodes, and the nodes of its facets.
# A facet lists its corners in order, then the middles of its edges, then its centre.
CELL_TYPES: dict[str, tuple[int, int, int, Sequence[tuple[int, ...]]]] = {
    "triangle": (2, 3, 3, [edge[:2] for edge in _TRIANGLE]),
    "triangle6": (2, 3, 6, _TRIANGLE),
    "quad": (2, 4, 4, [edge[:2] for edge in _QUAD]),
    "quad8": (2, 4, 8, _QUAD),
    "quad9": (2, 4, 9, _QUAD),
    "tetra": (3, 4, 4, [face[:3] for face in _TETRA]),
    "tetra10": (3, 4, 10, _TETRA),
    "hexahedron": (3, 8, 8, [face[:4] for face in _HEXAHEDRON]),
    "hexahedron20": (3, 8, 20, [face[:8] for face in _HEXAHEDRON]),
    "hexahedron27": (3, 8, 27, _HEXAHEDRON),
    "wedge": (3, 6, 6, [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)]),
    "pyramid": (3, 5, 5, [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)]),
}
_CORNERS_OF_FACET = {2: 2, 3: 3, 6: 3, 4: 4, 8: 4, 9: 4}


def corners_of(facets: Array, dim: int) -> Array:
    """The corner nodes (k, 2 to 4) of facets (k, nodes) of one kind."""
    return facets[:, : 2 if dim == 2 else _CORNERS_OF_FACET[facets.shape[1]]]


def numbered(blocks: Sequence[Array]) -> list[Array]:
    """A number for each row of each block, the same for rows with the same set of nodes."""
    width = max(block.shape[1] for block in blocks)
    pad = [((0, 0), (0, width - block.shape[1])) for block in blocks]
    rows = np.sort(np.vstack([np.pad(b, p, "edge") for b, p in zip(blocks, pad, strict=True)]))
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1  # a collapsed cell names a node twice
    rows.sort()
    order = np.lexsort(rows.T)
    numbers = np.zeros(len(rows), dtype=int)
    numbers[order[1:]] = np.cumsum(np.diff(rows[order], axis=0).any(axis=1))
    return np.split(numbers, np.cumsum([len(block) for block in blocks])[:-1])


def boundary_facets(cells: Cells, dim: int) -> list[Array]:
    """The facets that belong to one cell only, as blocks (k, nodes) of one kind each."""
    kinds: dict[int, list[Array]] = {}
    for name, nodes in cells:
        _, corners, _, facets = CELL_TYPES[name]
        # Some formats repeat a cell for each group that it is in.
        nodes = nodes[np.unique(numbered([nodes[:, :corners]])[0], return_index=True)[1]]
        for facet in facets:
            kinds.setdefault(len(facet), []).append(nodes[:, facet])
    blocks = [np.vstack(parts) for parts in kinds.values()]
    numbers = numbered([corners_of(block, dim) for block in blocks])
    uses = np.bincount(np.concatenate(numbers))
    return [block[uses[number] == 1] for block, number in zip(blocks, numbers, strict=True)]


def facet_points(nodes: Array, s: Array, t: Array) -> Array:
    """The points (k, q, 3) at the reference coordinates (q,) of facets with `nodes` (k, n, 3)."""
    count = nodes.shape[1]
    if count in (3, 6):
        shapes = [1 - s - t, s, t]
        if count == 6:
            middles = [4 * shapes[i] * shapes[(i + 1) % 3] for i in range(3)]
            shapes = [shape * (2 * shape - 1) for shape in shapes] + middles
    elif count == 4:
        shapes = [(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t]
    else:
        if count == 8:
            centre = nodes[:, 4:].sum(axis=1) / 2 - nodes[:, :4].sum(axis=1) / 4
            nodes = np.concatenate([nodes, centre[:, None]], axis=1)
        a, b = ([(1 - r) * (1 - 2 * r), 4 * r * (1 - r), r * (2 * r - 1)] for r in (s, t))
        places = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
        shapes = [a[i] * b[j] for i, j in places]
    return nodes[:, :1] + np.einsum("nq,knd->kqd", np.array(shapes), nodes - nodes[:, :1])
