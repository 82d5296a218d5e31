"""gmsh files. meshio reads the nodes and elements; the physical groups are read here.

meshio keeps one number for each entity and one dimension for each name, and fails on a file in
which only some entities belong to a group.
"""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from meshfree.arrays import Array
from meshfree.io.mesh_file import Block, MeshFile

Key = tuple[int, int]  # a dimension, and the number of a group or an entity of that dimension


def read_gmsh(path: Path) -> MeshFile:
    """Read format 2.2 or 4.1, ASCII or binary."""
    import meshio

    raw = path.read_bytes()
    header = _section(raw, "MeshFormat")
    if header is None:
        raise ValueError("it has no $MeshFormat section, so it is not a gmsh 2.2 or 4.1 file")
    version, file_type, size_bytes = header[1].split()[:3]
    if not (version.startswith(b"2") or version == b"4.1"):
        raise ValueError(f"its format is {version.decode()}, not 2.2 or 4.1")
    if b"$PartitionedEntities" in raw:
        raise ValueError("the mesh is partitioned, and only whole meshes are read")
    nodes, elements = _section(raw, "Nodes"), _section(raw, "Elements")
    if nodes is None or elements is None:
        raise ValueError("its $Nodes or $Elements section is missing or cut short")

    with tempfile.TemporaryDirectory() as folder:  # meshio needs a real file
        bare = Path(folder, "bare.msh")
        bare.write_bytes(b"\n".join([header[0], nodes[0], elements[0], b""]))
        mesh = meshio.gmsh.read(bare)

    names = _physical_names(raw)
    entities = _section(raw, "Entities")
    groups_of = _entity_groups(entities[1], file_type == b"1", int(size_bytes)) if entities else {}
    labels = mesh.cell_data.get("gmsh:geometrical" if version == b"4.1" else "gmsh:physical")
    blocks = [Block(cells.type, cells.data) for cells in mesh.cells]
    for block, label in zip(blocks, labels or [], strict=False):
        for value in np.unique(label).tolist():
            rows = np.flatnonzero(label == value)
            numbers = groups_of.get((block.dim, value), []) if version == b"4.1" else [value]
            for number in filter(None, map(abs, numbers)):  # a sign is an orientation; 0 is none
                block.add_to_group(names.get((block.dim, number), number), rows)
                block.add_to_group(number, rows)
    return MeshFile(mesh.points, blocks)


def _section(raw: bytes, name: str) -> tuple[bytes, bytes] | None:
    """The section $name ... $Endname with, and without, those two lines."""
    start = re.search(rb"\$%b[ \r]*\n" % name.encode(), raw)
    closing = b"$End" + name.encode()
    end = raw.find(closing, start.end()) if start else -1
    if start is None or end < 0:
        return None
    return raw[start.start() : end + len(closing)], raw[start.end() : end]


def _physical_names(raw: bytes) -> dict[Key, str]:
    section = _section(raw, "PhysicalNames")
    if section is None:
        return {}
    try:
        text = section[1].decode()
    except UnicodeDecodeError:
        text = section[1].decode("cp1252")
    entries = re.findall(r'^ *(\d) +(\d+) +"?(.*?)"?\s*$', text, re.MULTILINE)
    return {(int(dim), int(number)): name for dim, number, name in entries if name}


def _entity_groups(section: bytes, is_binary: bool, size_bytes: int) -> dict[Key, list[int]]:
    """The physical groups of each entity, from the $Entities section of format 4.1."""
    take = _number_stream(section, is_binary)
    size = f"u{size_bytes}"
    groups = {}
    for dim, count in enumerate(take(size, 4)):
        for _ in range(count):
            (entity,) = take("i4", 1)
            take("f8", 3 if dim == 0 else 6)  # its position or bounding box
            groups[dim, int(entity)] = take("i4", int(take(size, 1)[0])).tolist()
            if dim > 0:
                take("i4", int(take(size, 1)[0]))  # the entities that bound it
    return groups


def _number_stream(data: bytes, is_binary: bool) -> Callable[[str, int], Array]:
    """A function that returns the next `count` numbers of a NumPy type."""
    words = [] if is_binary else data.split()
    position = 0

    def take(dtype: str, count: int) -> Array:
        nonlocal position
        if is_binary:
            values = np.frombuffer(data, dtype, count, position)
        else:
            values = np.array(words[position : position + count], dtype=dtype).reshape(count)
        position += values.nbytes if is_binary else count
        return values

    return take
