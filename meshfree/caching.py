"""The one kind of cache for results that are large, or that hold on to spaces."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Cache(Generic[Value]):
    """Keeps what was used last, within a count and a number of bytes. Safe for threads.

    The size of a value is its attribute `nbytes`, if it has one. The newest entry always stays.
    """

    def __init__(self, most_entries: int, most_bytes: float = 2**29) -> None:
        self._limits, self.nbytes = (most_entries, most_bytes), 0
        self._entries: OrderedDict[Hashable, Value] = OrderedDict()
        self._sizes: dict[Hashable, int] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[type, tuple[int, float]]:
        """A copy starts empty."""
        return Cache, self._limits

    def find(self, key: Hashable) -> Value | None:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value for `key`, made if need be."""
        if (value := self.find(key)) is None:
            self.put(key, value := make())
        return value

    def take(self, key: Hashable) -> Value | None:
        """Remove a value and return it, so that no other thread can use it meanwhile."""
        with self._lock:
            self.nbytes -= self._sizes.pop(key, 0)
            return self._entries.pop(key, None)

    def put(self, key: Hashable, value: Value) -> None:
        with self._lock:
            self.take(key)
            self._entries[key], self._sizes[key] = value, getattr(value, "nbytes", 0)
            self.nbytes += self._sizes[key]
            while len(self._entries) > (self._limits[0] if self.nbytes <= self._limits[1] else 1):
                self.take(next(iter(self._entries)))

    def clear(self) -> None:
        for key in list(self._entries):
            self.take(key)
