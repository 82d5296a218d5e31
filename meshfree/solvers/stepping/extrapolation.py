"""The next in a smooth sequence of vectors, as a start for Newton's method."""

import itertools
from collections.abc import Sequence

import numpy as np

from meshfree.arrays import Array

#: Each further difference doubles the noise that the iterations have left in the vectors.
_MOST_DIFFERENCES = 9


class Extrapolation:
    """By Newton's backward differences, for vectors whose components start at `offsets`."""

    def __init__(self, offsets: Sequence[int]) -> None:
        self._components = list(itertools.starmap(slice, itertools.pairwise(offsets)))
        #: The last vector, its difference from the one before, the difference of that, and so on.
        self._differences = np.empty((0, offsets[-1]))

    def add(self, vector: Array) -> None:
        older = self._differences[: _MOST_DIFFERENCES - 1]
        newer = np.empty((len(older) + 1, len(vector)), np.result_type(vector, older))
        newer[0] = vector
        for k, row in enumerate(older):
            np.subtract(newer[k], row, out=newer[k + 1])
        self._differences = newer

    def next(self) -> Array | None:
        """The sum of as many differences as would have foretold the last vector best, if any."""
        if not len(self._differences):
            return None
        # Difference k is the error that the sum of the first k has just made.
        parts = (self._differences[:, component] for component in self._components)
        errors = np.array([np.einsum("ij,ij->i", part.conj(), part).real for part in parts]).T
        relative = errors / np.where(errors[0] > 0, errors[0], np.inf)
        count = int(relative.sum(axis=1).argmin())
        return self._differences[:count].sum(axis=0) if count else None
