"""The next in a smooth sequence of vectors, as a start for Newton's method."""

from collections.abc import Sequence

import numpy as np

from meshfree.arrays import Array

#: Each further difference doubles the noise that the iterations have left in the vectors.
_MOST_DIFFERENCES = 9


class Forecast:
    """Extrapolates with Newton's backward differences, for components that start at `offsets`."""

    def __init__(self, offsets: Sequence[int]) -> None:
        self._starts = offsets[:-1]
        #: The last vector, its difference from the one before, the difference of that, and so on.
        self._differences: list[Array] = []

    def add(self, vector: Array) -> None:
        differences = [vector]
        for older in self._differences[: _MOST_DIFFERENCES - 1]:
            differences.append(differences[-1] - older)
        self._differences = differences

    def next(self) -> Array | None:
        """The sum of as many differences as would have foretold the last vector best, if any."""
        if not self._differences:
            return None
        # Difference k is the error that the sum of the first k has just made.
        errors = np.add.reduceat(np.abs(self._differences) ** 2, self._starts, axis=1)
        relative = errors / np.where(errors[0] > 0, errors[0], np.inf)
        count = int(relative.sum(axis=1).argmin())
        return np.sum(self._differences[:count], axis=0) if count else None
