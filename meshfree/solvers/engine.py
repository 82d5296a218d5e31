"""Who does the integrals and the linear algebra."""

from typing import Any

from meshfree.arrays import Array
from meshfree.assembly import Assembler
from meshfree.assembly.boxes import BoxChoice
from meshfree.linalg import Factorization, Lattice, Matrix, equilibrate, factorize


class Engine:
    """One process that holds everything.

    The drivers treat an assembled matrix or vector as this process's share of a sum over the
    boxes, and keep solutions whole. A distributed engine overrides what follows.
    """

    #: Whether this process adds the terms that must be added once.
    is_first = True

    def __init__(self, *, may_iterate: bool = False) -> None:
        """`may_iterate` says that each matrix is for a few solves only."""
        self._may_iterate = may_iterate

    def assembler(self, **options: Any) -> Assembler:
        """An assembler whose results are this process's shares."""
        return Assembler(**options)

    def whole_assembler(self, choice: BoxChoice | None = None, **options: Any) -> Assembler:
        """An assembler for small results, which every process gets in full."""
        return Assembler(choice, **options)

    def total(self, share: Matrix) -> Matrix:
        """The sum of a dense or sparse array over all processes."""
        return share

    def scale(self, share: Matrix) -> Array:
        """The diagonal scaling that equilibrates the summed matrix."""
        return equilibrate(share, self.total)

    def factorize(
        self, share: Matrix, places: Array | None, lattice: Lattice | None
    ) -> Factorization:
        """A solver for the summed matrix, from whole vectors to whole vectors."""
        return factorize(share, places, may_iterate=self._may_iterate, lattice=lattice)
