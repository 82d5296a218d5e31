"""A domain from a mesh file or a closed surface."""

import numpy as np

from meshfree.arrays import Array
from meshfree.errors import FileError, InputError
from meshfree.geometry import Domain, MeshDomain, Tag
from meshfree.io.files import PathLike, existing_file
from meshfree.io.formats import read_mesh_file
from meshfree.io.mesh_file import Block
from meshfree.nodes import close_pairs

_GMSH_HINT = " Once a physical group exists, gmsh saves only groups: put the {} in one too."


def read_domain(path: PathLike) -> Domain:
    """The domain in a gmsh (.msh), VTK, VTU, XDMF or Abaqus (.inp) file, or inside a closed STL.

    The file gives the shape and the tags, and its cells play no other part. Groups of boundary
    cells become tags for `ds`, and groups of cells regions for `dx`, by name and by number.
    """
    file = existing_file(path)
    mesh = read_mesh_file(file)
    hint = _GMSH_HINT if file.suffix.lower() == ".msh" else ""
    dim = max(block.dim for block in mesh.blocks)
    if dim < 2:
        raise FileError(
            f"{file} holds no cells with an area or a volume; mesh the inside too."
            + hint.format("surface")
        )

    cells = [block for block in mesh.blocks if block.dim == dim]
    facets = [block for block in mesh.blocks if block.dim == dim - 1]
    used = np.unique(np.concatenate([block.cells.ravel() for block in cells]))
    points = np.tile(mesh.points[used[0]], (len(mesh.points), 1))  # unused points may be anything
    points[used] = mesh.points[used]
    is_stl = file.suffix.lower() == ".stl"
    if dim == 2 and (is_stl or not _is_flat(points)):
        try:
            return _solid_inside(points, cells if is_stl else _distinct_cells(cells)[0])
        except InputError as error:
            advice = "" if is_stl else " A plane domain must be parallel to the xy plane."
            raise FileError(
                f"{file} holds a surface in 3D. {error}{advice}{hint.format('volume')}"
            ) from None
    try:
        distinct, regions = _distinct_cells(cells)
        typed = [(block.type, block.cells) for block in distinct]
        return MeshDomain(points[:, :dim], typed, _boundary_groups(facets), regions)
    except InputError as error:
        raise FileError(f"Cannot make a domain of {file}. {error}") from None


def _is_flat(points: Array) -> bool:
    """Whether z is constant, up to the noise that CAD programs leave."""
    return points.shape[1] == 2 or np.ptp(points[:, 2]) <= 1e-9 * np.ptp(points, axis=0).max()


def _distinct_cells(cells: list[Block]) -> tuple[list[Block], dict[Tag, Array]]:
    """Each cell once, and the cells of each region. gmsh 2.2 lists a cell once for each group."""
    distinct: list[Block] = []
    regions: dict[Tag, list[Array]] = {}
    for cell_type in dict.fromkeys(block.type for block in cells):
        blocks = [block for block in cells if block.type == cell_type]
        listed = np.vstack([block.cells for block in blocks])
        _, first, index = np.unique(
            np.sort(listed, axis=1), axis=0, return_index=True, return_inverse=True
        )
        index = index.ravel() + sum(len(block.cells) for block in distinct)
        distinct.append(Block(cell_type, listed[first]))
        for block in blocks:
            for tag, rows in block.groups.items():
                regions.setdefault(tag, []).append(index[rows])
            index = index[len(block.cells) :]
    return distinct, {tag: np.unique(np.concatenate(parts)) for tag, parts in regions.items()}


def _boundary_groups(facets: list[Block]) -> dict[Tag, list[Array]]:
    groups: dict[Tag, list[Array]] = {}
    for block in facets:
        for tag, rows in block.groups.items():
            groups.setdefault(tag, []).append(block.corners[rows])
    return groups


def _solid_inside(points: Array, cells: list[Block]) -> Domain:
    """The solid within a surface, whose faces need not share their vertices."""
    original = np.arange(len(points))
    first, copies = close_pairs(points).T
    original[copies] = first
    halves = {"triangle": [[0, 1, 2]], "quad": [[0, 1, 2], [0, 2, 3]]}
    triangles = np.vstack([b.corners[:, halves[b.family]].reshape(-1, 3) for b in cells])
    solid = MeshDomain.from_surface(points, original[triangles])
    if any(block.type != block.family for block in cells):
        raise InputError("Its cells are curved, and those are read only with the volume cells.")
    return solid
