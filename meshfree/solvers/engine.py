"""Who does the linear algebra."""

from meshfree.arrays import Array
from meshfree.assembly.boxes import Selection
from meshfree.linalg import Factorization, Matrix, equilibrate, factorize


class Engine:
    """One process that holds everything.

    The drivers treat an assembled matrix or vector as this process's share of a sum over the
    boxes, and keep solutions whole. A distributed engine overrides what follows.
    """

    #: The boxes that this process integrates over.
    selection: Selection | None = None
    #: Whether this process adds the terms that must be added once.
    is_first = True

    def total(self, share: Array) -> Array:
        """The sum of an array over all processes."""
        return share

    def scale(self, share: Matrix) -> Array:
        """The diagonal scaling that equilibrates the summed matrix."""
        return equilibrate(share)

    def factorize(self, share: Matrix) -> Factorization:
        """A solver for the summed matrix, from whole vectors to whole vectors."""
        return factorize(share)
