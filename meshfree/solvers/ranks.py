"""MPI ranks that fail together: an error on one is raised on all, and none is left waiting."""

import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from meshfree import errors

#: How long a rank that failed inside a collective call waits for the others to fail too.
_PATIENCE_SECONDS = 20.0


class Ranks:
    """Each rank reports its state before any exchange, and once more when it leaves.

    So a rank that leaves early, with an error, meets the others at their next report.
    """

    def __init__(self, comm: Any) -> None:
        # Private channels, on which no message of the user or of PETSc can be mistaken for ours.
        self._reports, self._failures = comm.Dup(), comm.Dup()
        self._parting_error: BaseException | None = None
        self._is_over = False

    def agree(self, error: BaseException | None = None, *, is_leaving: bool = False) -> None:
        """Raise the error of the lowest rank that has one. A rank with its own raises that."""
        if not self._is_over:
            state = None if error is None else _describe(error)
            states, leaving = zip(*self._reports.allgather((state, is_leaving)), strict=True)
            failed = {rank: state for rank, state in enumerate(states) if state is not None}
            if failed and error is None:
                kind, message = failed[rank := min(failed)]
                error = kind(f"On rank {rank}: {message}")
            elif not failed and any(leaving) and not all(leaving):
                error = errors.SolverError("The ranks disagree; give all of them the same problem.")
            # Callers catch some kinds of error, so different kinds would part the ranks' ways.
            if any(leaving) or len({kind for kind, _ in failed.values()}) > 1:
                self._is_over, self._parting_error = True, error
        if error := error or self._parting_error:
            raise error

    @contextmanager
    def apart(self) -> Iterator[None]:
        """For work without communication, whose errors a caller may want to catch."""
        try:
            yield
        except errors.MeshfreeError as error:
            self.agree(error)
        self.agree()

    @contextmanager
    def together(self) -> Iterator[None]:
        """For collective calls. If only some ranks fail in one, the rest cannot be told."""
        self.agree()
        try:
            yield
        except BaseException:
            arrival, deadline = self._failures.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
            while not arrival.Test():
                if time.monotonic() > deadline:
                    traceback.print_exc()
                    sys.stderr.flush()
                    self._failures.Abort(1)
                time.sleep(0.01)
            raise

    def leave(self, error: BaseException | None) -> None:
        """The last report. Raises `error`, or that of another rank."""
        try:
            self.agree(error, is_leaving=True)
        finally:
            self._reports.Free()
            self._failures.Free()


def _describe(error: BaseException) -> tuple[type[Exception], str]:
    """A class and a message that survive pickling, which an arbitrary exception may not."""
    if type(error).__module__ == errors.__name__ and isinstance(error, Exception):
        return type(error), str(error)
    return errors.MeshfreeError, f"{type(error).__name__}: {error}"
