"""Chooses the reader for a mesh file, and turns each of its failures into a `FileError`."""

import contextlib
import io
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from meshfree.errors import FileError, MeshfreeError
from meshfree.io.abaqus import read_abaqus
from meshfree.io.gmsh import read_gmsh
from meshfree.io.mesh_file import Block, MeshFile

_MESHIO_MODULES = {".vtk": "vtk", ".vtu": "vtu", ".xdmf": "xdmf", ".xmf": "xdmf", ".stl": "stl"}
_OWN_READERS = {".msh": read_gmsh, ".inp": read_abaqus}
# The names under which common programs save the group of each cell, the most telling first.
_GROUP_ARRAYS = ("gmsh:physical", "cellentityids", "materialids", "material", "mat_id", "cell_tags")
_MOST_GROUPS = 1000


def read_mesh_file(path: Path) -> MeshFile:
    """The points, cells and groups of a file whose suffix names its format."""
    suffix = path.suffix.lower()
    if suffix not in _MESHIO_MODULES | _OWN_READERS:
        known = ", ".join([*_OWN_READERS, *_MESHIO_MODULES])
        raise FileError(f"The suffix of {path} is not one of {known}; export it as one of these.")
    if _MESHIO_MODULES.get(suffix) == "xdmf" and find_spec("h5py") is None:
        raise FileError(f"Reading {path} needs h5py: pip install h5py.")

    remarks = io.StringIO()
    try:
        # meshio writes its warnings to stderr, and overflows harmlessly on an ASCII STL.
        with contextlib.redirect_stderr(remarks), np.errstate(all="ignore"):
            mesh = _OWN_READERS.get(suffix, _read_with_meshio)(path)
        if "cannot handle" in " ".join(remarks.getvalue().split()):
            raise ValueError("it holds cells of a type that meshio skips")
        return _checked(mesh)
    except MeshfreeError:
        raise
    except Exception as error:  # a damaged file can make a parser fail in any way
        cause = str(error).rstrip(".") if isinstance(error, ValueError | OSError) else ""
        raise FileError(
            f"Cannot read {path}: {cause or f'it is damaged, or not a {suffix} file'}. Export it "
            "again, as one whole mesh of triangles, quadrilaterals, tetrahedra or hexahedra."
        ) from error


def _read_with_meshio(path: Path) -> MeshFile:
    name = _MESHIO_MODULES[path.suffix.lower()]
    if name == "vtu" and path.read_bytes().partition(b"<AppendedData")[0].count(b"<Piece") > 1:
        raise ValueError("it has several pieces, of which meshio reads only the last")
    # meshio.read would print its errors and call sys.exit; the reader of each format raises.
    mesh = import_module(f"meshio.{name}").read(str(path))
    blocks = [Block(_known_type(cells), cells.data) for cells in mesh.cells]
    for block, labels in zip(blocks, _group_numbers(mesh.cell_data), strict=False):
        for number in np.unique(labels).tolist():
            block.add_to_group(int(number), np.flatnonzero(labels == number))
    return MeshFile(mesh.points, blocks)


def _known_type(cells: Any) -> str:
    if cells.type == "polygon" and cells.data.shape[1] == 3:
        return "triangle"
    return str(cells.type)


def _group_numbers(cell_data: dict[str, list[Any]]) -> list[Any]:
    """For each block, its cells' groups: an array with a usual name, or the only integer array."""
    candidates = {}
    for name, parts in cell_data.items():
        if all(part.size == len(part) for part in parts):
            values = np.concatenate([part.ravel() for part in parts])
            is_usual = name.lower() in _GROUP_ARRAYS and (values == np.round(values)).all()
            if is_usual or (values.dtype.kind in "iu" and len(np.unique(values)) <= _MOST_GROUPS):
                candidates[name.lower()] = [part.ravel() for part in parts]
    usual = [candidates[name] for name in _GROUP_ARRAYS if name in candidates]
    if usual:
        return usual[0]
    return next(iter(candidates.values())) if len(candidates) == 1 else []


def _checked(mesh: MeshFile) -> MeshFile:
    points = np.array(mesh.points, dtype=float)  # files hold float32 and big-endian numbers too
    blocks = [block for block in mesh.blocks if len(block.cells)]
    if not blocks or points.ndim != 2:
        raise ValueError("it holds no cells")
    for block in blocks:
        if block.cells.min() < 0 or block.cells.max() >= len(points):
            raise ValueError("its cells use nodes that it does not list")
        if not np.isfinite(points).all(axis=1)[block.cells].all():
            raise ValueError("its nodes include NaN or infinity")
    return MeshFile(points, blocks)
