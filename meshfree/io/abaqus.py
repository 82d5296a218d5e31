"""Abaqus input files: nodes, elements, sets and surfaces.

meshio's reader does not serve here: it gives an ELSET to the wrong block of elements, forgets all
but the last *NODE section, skips surfaces, and knows few plane and no heat transfer elements.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from meshfree.arrays import Array
from meshfree.io.files import existing_file, text_lines
from meshfree.io.mesh_file import Block, MeshFile

# A type's name gives its family and its number of nodes.
_ELEMENTS = (
    (
        r"(?:D?C|AC)3D(\d+)",
        {4: "tetra", 10: "tetra10", 6: "wedge", 8: "hexahedron", 20: "hexahedron20"},
    ),
    (
        r"(?:CP[SE]G?|D?CAX|DC2D|AC2D|[MR]3D|D?S|STRI)(\d)",
        {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"},
    ),
    (r"(?:T[23]D|R2D|DC1D)(\d)", {2: "line", 3: "line3"}),
)
# The corners of the faces S1, S2, ..., counted from 1.
_FACES = {
    "triangle": ("12", "23", "31"),
    "quad": ("12", "23", "34", "41"),
    "tetra": ("123", "142", "243", "341"),
    "wedge": ("123", "465", "1254", "2365", "3146"),
    "hexahedron": ("1234", "5876", "1562", "2673", "3784", "4851"),
}
_FACE_TYPES = {2: "line", 3: "triangle", 4: "quad"}
_MOVES_OR_MAKES_NODES = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY"}


@dataclass
class _Card:
    """A keyword line, and the lines of data below it."""

    keyword: str
    options: dict[str, str]
    rows: list[list[str]] = field(default_factory=list)

    @property
    def values(self) -> list[str]:
        return [value for row in self.rows for value in row if value]


class _Sets:
    """Named lists of node or element numbers. Abaqus ignores the case of names."""

    def __init__(self) -> None:
        self.members: dict[str, list[int]] = {}

    def _spelling(self, name: str) -> str:
        return next((known for known in self.members if known.upper() == name.upper()), name)

    def add(self, name: str | None, numbers: list[int]) -> None:
        if name:
            self.members.setdefault(self._spelling(name), []).extend(numbers)

    def expand(self, entry: str) -> list[int]:
        """The numbers that an entry stands for: itself, or a set; "Instance.name" is "name"."""
        for name in (entry, entry.rpartition(".")[2]):
            if name.isdecimal():
                return [int(name)]
            if self._spelling(name) in self.members:
                return self.members[self._spelling(name)]
        raise ValueError(f"it uses the set {entry!r} without defining it")

    def define(self, card: _Card) -> None:
        if "GENERATE" in card.options:
            ranges = [[int(value) for value in row if value] for row in card.rows]
            numbers = [n for first, last, *step in ranges for n in range(first, last + 1, *step)]
        else:
            numbers = [number for entry in card.values for number in self.expand(entry)]
        self.add(card.options[card.keyword], numbers)


def read_abaqus(path: Path) -> MeshFile:
    """Read one part. Element sets are regions; surfaces and node sets are boundary tags."""
    cards = _single_part(list(_cards(path)))
    node_sets, element_sets = _Sets(), _Sets()
    nodes: dict[int, list[float]] = {}
    elements: list[tuple[str, Array]] = []  # each row is an element's number, then its nodes
    for card in cards:
        if card.keyword == "NODE":
            new = {int(row[0]): [float(x or 0) for x in [*row, "", ""][1:4]] for row in card.rows}
            nodes |= new
            node_sets.add(card.options.get("NSET"), list(new))
        elif card.keyword == "ELEMENT":
            cell_type, size = _cell_type(card.options.get("TYPE", ""))
            elements.append((cell_type, np.array(card.values, dtype=int).reshape(-1, size + 1)))
            element_sets.add(card.options.get("ELSET"), elements[-1][1][:, 0].tolist())
        elif card.keyword in ("NSET", "ELSET"):
            if card.keyword == "NSET" and "ELSET" in card.options:
                members = element_sets.expand(card.options["ELSET"])
                for _, table in elements:
                    used = table[np.isin(table[:, 0], members), 1:]
                    node_sets.add(card.options["NSET"], used.ravel().tolist())
            else:
                (node_sets if card.keyword == "NSET" else element_sets).define(card)

    row_of_node = {number: row for row, number in enumerate(nodes)}
    surfaces = [card for card in cards if card.keyword == "SURFACE"]
    blocks, faces = [], []
    for cell_type, table in elements:
        rows = [row_of_node.get(number, -1) for number in table[:, 1:].ravel().tolist()]
        block = Block(cell_type, np.reshape(rows, table[:, 1:].shape))
        if cell_type == "line3":  # Abaqus lists the middle node second
            block.cells = block.cells[:, [0, 2, 1]]
        for name, members in element_sets.members.items():
            if not name.startswith("_"):  # Abaqus/CAE's own sets, behind its surfaces
                block.add_to_group(name, np.flatnonzero(np.isin(table[:, 0], members)))
        blocks.append(block)
        faces += _tagged_faces(block, table, node_sets, element_sets, surfaces)
    return MeshFile(np.array(list(nodes.values())), blocks + faces)


def _cards(path: Path) -> Iterator[_Card]:
    card = _Card("", {})
    for line in _lines(path):
        values = [value.strip().strip('"') for value in line.split(",")]
        if line.startswith("*"):
            yield card
            pairs = (value.partition("=") for value in values[1:])
            options = {key.strip().upper(): value.strip(' "') for key, _, value in pairs}
            card = _Card(values[0][1:].strip().upper(), options)
        else:
            card.rows.append(values)
    yield card


def _lines(path: Path, parents: tuple[Path, ...] = ()) -> Iterator[str]:
    """The lines that are not comments, with included files in their places."""
    if path.resolve() in parents:
        raise ValueError(f"{path.name} includes itself")
    for line in filter(None, map(str.strip, text_lines(path))):
        included = re.match(r'\*.*,\s*INPUT\s*=\s*"?([^",]+)', line, re.IGNORECASE)
        if line.startswith("**"):
            continue
        if not line.upper().startswith("*INCLUDE"):
            yield line
        if included:
            other = existing_file(path.parent / included[1].strip())
            yield from _lines(other, (*parents, path.resolve()))


def _single_part(cards: list[_Card]) -> list[_Card]:
    """The cards about the one part; refuses whatever puts nodes elsewhere than their lines say."""
    for card in cards:
        if (
            card.keyword in _MOVES_OR_MAKES_NODES
            or (card.keyword in ("SYSTEM", "INSTANCE") and any(map(float, card.values)))
            or (card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R")
        ):
            raise ValueError(f"its *{card.keyword} moves or generates nodes, which is not read")
    keywords = [card.keyword for card in cards]
    if keywords.count("PART") > 1 or keywords.count("INSTANCE") > 1:
        raise ValueError("it is an assembly, and only single parts are read")
    # Past the instance come reference points, whose numbers start from 1 again.
    end = keywords.index("END INSTANCE") if "END INSTANCE" in keywords else len(cards)
    return cards[:end] + [card for card in cards[end:] if _is_about_the_part(card)]


def _is_about_the_part(card: _Card) -> bool:
    if card.keyword in ("NSET", "ELSET"):
        return "INSTANCE" in card.options or any("." in value for value in card.values)
    return card.keyword == "SURFACE" and card.options.get("TYPE", "ELEMENT").upper() == "ELEMENT"


def _cell_type(name: str) -> tuple[str, int]:
    """The meshio type of an Abaqus element, and its number of nodes."""
    for pattern, types in _ELEMENTS:
        match = re.match(pattern, name.upper())
        if match and int(match[1]) in types:
            return types[int(match[1])], int(match[1])
    raise ValueError(f"it holds elements of the unsupported type {name!r}")


def _tagged_faces(
    block: Block, table: Array, node_sets: _Sets, element_sets: _Sets, surfaces: list[_Card]
) -> list[Block]:
    """The faces that a surface lists, or whose nodes all lie in a node set."""
    blocks = []
    for side, digits in enumerate(_FACES.get(block.family, ()), 1):
        corners = np.array([int(digit) for digit in digits])
        faces = Block(_FACE_TYPES[len(corners)], block.cells[:, corners - 1])
        for name, members in node_sets.members.items():
            faces.add_to_group(name, np.flatnonzero(np.isin(table[:, corners], members).all(1)))
        for card in surfaces:
            if card.options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
                # With no face named, a surface is every face that lies on the boundary.
                rows = [r for r in card.rows if [*r, ""][1].upper() in (f"S{side}", "")]
                members = [number for row in rows for number in element_sets.expand(row[0])]
                listed = np.flatnonzero(np.isin(table[:, 0], members))
                faces.add_to_group(card.options["NAME"], listed)
        blocks.append(faces)
    return blocks
