"""Points in groups that share their active basis functions."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry.ragged import distinct, expand, run_starts


@dataclass(frozen=True)
class Groups:
    """b groups of q points. All points of a group lie in one cell of the basis."""

    points: Array  # (b, q, d)
    cells: Array  # (b,)
    #: (b, d, n) if each group is the tensor product of n coordinates an axis, the last fastest.
    axes: Array | None = None


def batch_by_label(labels: Array, most_points: int) -> Iterator[tuple[Array, Array]]:
    """Arrange points in rectangular batches whose rows each hold points of one label.

    Yields indices (b, q) into `labels`, with b·q at most `most_points`, and a mask (b, q) that
    is False where a short row was padded by repeating its last point.
    """
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(run_starts(labels[order]))
    lengths = np.append(starts[1:], len(labels)) - starts
    run, rank = expand(-(-lengths // most_points))
    starts = starts[run] + rank * most_points
    lengths = np.minimum(lengths[run] - rank * most_points, most_points)

    # Rows of like length go together, so that padding wastes at most a third.
    classes = np.floor(np.log(lengths) / np.log(1.5))
    values = distinct(classes)
    for value, larger in itertools.pairwise(values):  # or less than a batch of their own would
        if (lengths[classes == larger].max() - lengths[classes == value]).sum() < most_points / 8:
            classes[classes == value] = larger
    for rows in (np.flatnonzero(classes == value) for value in distinct(classes)):
        count = max(1, most_points // lengths[rows].max())
        for batch in (rows[i : i + count] for i in range(0, len(rows), count)):
            length = lengths[batch, None]
            column = np.arange(length.max())
            yield order[starts[batch, None] + np.minimum(column, length - 1)], column < length
