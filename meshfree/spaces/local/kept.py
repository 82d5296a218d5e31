"""What is made for each patch when it is first needed, and kept while there is room."""

import itertools
import sys
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any, Generic, TypeVar

import numpy as np

from meshfree.arrays import Array, stacked
from meshfree.caching import Cache
from meshfree.spaces.local.fits import PatchNodes

KEPT_BYTES = 2**28

Batch = TypeVar("Batch", bound=PatchNodes)


class KeptByPatch(Generic[Batch]):
    """Keeps what `make` yielded last, in the batches in which it was made. Safe for threads."""

    def __init__(self, make: Callable[[Array], Iterable[Batch]], patch_count: int) -> None:
        self._make, self._numbers = make, itertools.count()
        self.batches: Cache[Batch] = Cache(sys.maxsize, KEPT_BYTES)
        self._batch_of_patch = np.full(patch_count, -1)

    def __reduce__(self) -> tuple[Any, ...]:
        return KeptByPatch, (self._make, len(self._batch_of_patch))

    def __call__(self, patches: Array) -> list[Batch]:
        """The results for distinct `patches`, in one batch for each stencil size."""
        found, numbers = [], self._batch_of_patch[patches]
        is_missing = np.ones(len(patches), dtype=bool)
        for number in np.unique(numbers[numbers >= 0]).tolist():
            if (batch := self.batches.find(number)) is not None:
                is_missing[numbers == number] = False
                found.append(batch[np.searchsorted(batch.patches, patches[numbers == number])])
        # Two threads may now make the same patch, which does no harm: they get the same numbers.
        made = _merge_by_size(self._make(patches[is_missing])) if is_missing.any() else []
        for batch in made:
            self.batches.put(number := next(self._numbers), batch)
            self._batch_of_patch[batch.patches] = number
        return _merge_by_size(found + made)


def _merge_by_size(batches: Iterable[Batch]) -> list[Batch]:
    """One batch for each stencil size, with its patches in ascending order."""
    size, merged = attrgetter("stencil_size"), []
    for _, (first, *others) in itertools.groupby(sorted(batches, key=size), size):
        both = stacked([first, *others]) if others else first
        merged.append(both[np.argsort(both.patches)] if (np.diff(both.patches) < 0).any() else both)
    return merged
