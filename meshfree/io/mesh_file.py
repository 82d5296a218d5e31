"""What a mesh file holds, whatever its format."""

from dataclasses import dataclass, field

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry import Tag

# (dimension, corners) of each family of cells. In every order the corners come first.
_FAMILIES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}


@dataclass
class Block:
    """Cells of one meshio type, shape (m, nodes a cell), and the rows that carry each tag."""

    type: str
    cells: Array
    groups: dict[Tag, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.family not in _FAMILIES:
            raise ValueError(f"it holds cells of the unsupported type {self.type!r}")
        self.cells = np.asarray(self.cells, dtype=np.int64)

    @property
    def family(self) -> str:
        """The type without its order: "triangle" for "triangle6"."""
        return self.type.rstrip("0123456789")

    @property
    def dim(self) -> int:
        return _FAMILIES[self.family][0]

    @property
    def corners(self) -> Array:
        return self.cells[:, : _FAMILIES[self.family][1]]

    def add_to_group(self, tag: Tag, rows: Array) -> None:
        if len(rows):
            self.groups[tag] = np.union1d(self.groups.get(tag, rows), rows)


@dataclass
class MeshFile:
    """Points, shape (n, 2 or 3), and blocks of cells of all dimensions."""

    points: Array
    blocks: list[Block]
