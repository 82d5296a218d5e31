"""The first seam: a basis tabulates.

For groups of points and the derivatives wanted, a basis returns the functions that are active
in each group and a dense table of their values. Assembly knows nothing else about a space.
"""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from meshfree.arrays import Array, Derivative
from meshfree.errors import InputError
from meshfree.geometry import Domain
from meshfree.linalg import Lattice, Matrix, thread_map
from meshfree.regions import Layout
from meshfree.spaces.groups import Groups, batch_by_label

#: A table holds about this many numbers for each derivative, which bounds the memory of a block.
TABLE_ENTRIES = 2**19


@dataclass(frozen=True)
class Table:
    """k basis functions on each of b groups of q points.

    A group with fewer active functions repeats one of its indices, with a column of zeros.
    """

    active: Array  # (b, k)
    values: dict[Derivative, Array]  # (b, q, k) each

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.values.values())

    def summed(self, alpha: Derivative, weights: Array) -> Array:
        """The sums (b, k) over the points of a derivative times the `weights` (b, q)."""
        values = self.values[alpha]
        return weights @ values[0] if len(values) == 1 else (weights[:, None] @ values)[:, 0]


class Basis(ABC):
    """Scalar functions on a domain."""

    domain: Domain
    #: The number of unknowns.
    size: int
    #: About how many functions are active at a point.
    width: int
    #: Whether each function is zero on most of the domain.
    is_sparse: bool
    #: Integration boxes, as lower and upper corners (m, d), that cover the domain. Neighbours
    #: in the list should be neighbours in space. No function has a kink inside a box.
    boxes: tuple[Array, Array]
    #: The Gauss points a direction, in each box, that make quadrature errors negligible.
    gauss_points: int
    #: The s for which smooth functions are approximated to O(h^(s-1)) in H¹.
    approximation_order: float
    #: Whether the functions are known to be joined all through the domain.
    is_connected = False
    #: Whether its one function is 1.
    is_constant = False
    #: The interpolation nodes (N, d), if there are any.
    nodes: Array | None = None
    #: Points towards which quadrature must be graded.
    singular_points: tuple[tuple[float, ...], ...] = ()
    #: If tables hold raw functions: the sparse matrix (raw, size) that combines them to the basis.
    extension: Matrix | None = None
    #: If the functions may jump between regions: the parts, each of which has one of the `leaves`.
    layout: Layout | None = None

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._identity = uuid.uuid4().int  # survives pickling, unlike id()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Basis) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @abstractmethod
    def tabulate(self, groups: Groups, derivatives: Sequence[Derivative]) -> Table:
        """The active functions of each group, and these derivatives of them."""

    @abstractmethod
    def spacing(self, points: Array) -> Array:
        """The length (n,) that the basis resolves near `points` (n, d)."""

    @abstractmethod
    def require_derivatives(self, count: int, *, conforming: bool) -> None:
        """Raise `FormError` unless derivatives of this order exist within the cells.

        With `conforming`, they must be weak derivatives too: those below them do not jump.
        """

    def locate(self, points: Array, inward: Array | None = None) -> Array:
        """The cell (n,) of each point (n, d) of the closed domain, also if rounding put it outside.

        A cell is a set on which the same functions are active. A point on a crack or a wall is
        taken from the side to which `inward` (n, d) points; on a crack, by default from the left.
        """
        return np.zeros(len(points), dtype=int)

    def spacing_on(self, groups: Groups) -> Array:
        """The spacing (b · q,) at grouped points, whose cells need not be found again."""
        return self.spacing(groups.points.reshape(-1, self.domain.dim))

    def finer(self) -> "Basis":
        """The basis of the same kind with half the spacing."""
        raise InputError(f"{self!r} cannot be refined; build a finer space yourself.")

    def special_block(self, bases: Sequence["Basis"]) -> Any:
        """A subclass of `Block` that is faster for all these bases together, or None."""
        return None

    def from_nodal_values(self, values: Array) -> Array:
        """The coefficients (size, m) of the interpolants of `values` (N, m) at the nodes."""
        return values

    @property
    def leaves(self) -> tuple["Basis", ...]:
        return (self,)

    def unknowns(self, leaf: int) -> slice:
        """Where the coefficients of one leaf lie."""
        start = sum(earlier.size for earlier in self.leaves[:leaf])
        return slice(start, start + self.leaves[leaf].size)

    def leaf_on(self, region: Domain) -> tuple["Basis", slice]:
        """The leaf that serves a region, and where its coefficients lie."""
        number = 0 if self.layout is None else self.layout.index_of(region)
        return self.leaves[number], self.unknowns(number)

    @property
    def places(self) -> Array | None:
        """About where each function lies (size, d), if that is known. It helps a sparse solver."""
        found = [leaf.nodes if leaf is self else leaf.places for leaf in self.leaves]
        if any(places is None for places in found):
            return None
        # Functions that are active everywhere come last, and any place will do for them.
        return np.resize(np.vstack(found), (self.size, self.domain.dim))  # type: ignore[arg-type]

    @property
    def lattice(self) -> Lattice | None:
        """If most functions are translates of one: which, and by what. It allows a fast solver."""
        return None

    @property
    def raw_size(self) -> int:
        """The number of functions that tables refer to."""
        return self.size if self.extension is None else self.extension.shape[0]

    @property
    def is_light(self) -> bool:
        """Whether a solve is so little work that threads would slow it down."""
        return self.size * self.width < 10_000

    @property
    def block_points(self) -> int:
        """How many points to tabulate at once. Wide tables need rows enough to keep BLAS busy."""
        return max(1024, TABLE_ENTRIES // self.width)

    def to_raw(self, coefficients: Array) -> Array:
        """The same functions as combinations (raw_size, m) of the functions in the tables."""
        return coefficients if self.extension is None else self.extension @ coefficients

    def from_raw(self, rows: Matrix) -> Matrix:
        """From rows for the functions in the tables to rows for the basis."""
        return rows if self.extension is None else csr_array(self.extension.T) @ rows

    def combine(
        self, raw: Array, groups: Groups, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        """Derivatives (b, q, m) of the m functions with the coefficients `raw` (raw_size, m)."""
        table = self.tabulate(groups, derivatives)
        local = raw[table.active]
        return {alpha: values @ local for alpha, values in table.values.items()}

    def evaluate(
        self, coefficients: Array, points: Array, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        """Derivatives (n, m) at any `points` (n, d), for `coefficients` (size, m)."""
        points = self.domain.beside(points)
        raw, cells = self.to_raw(coefficients), self.locate(points)
        shape = (len(points), raw.shape[1])
        results = {alpha: np.empty(shape, raw.dtype) for alpha in derivatives}

        def fill(index: Array) -> None:
            groups = Groups(points[index], cells[index[:, 0]])
            for alpha, values in self.combine(raw, groups, derivatives).items():
                results[alpha][index] = values

        batches = [index for index, _ in batch_by_label(cells, self.block_points)]
        for _ in thread_map(fill, batches, "evaluating"):
            pass
        return results
