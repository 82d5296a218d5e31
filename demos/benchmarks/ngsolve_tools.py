"""The threads and the solve with which NGSolve runs fastest on two cores."""

from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def use_two_threads() -> None:
    """Two for its tasks, and one for its own copy of BLAS, whose threads would fight with them."""
    import ngsolve

    ngsolve.SetNumThreads(2)
    libraries = ThreadpoolController()
    own = [each["filepath"] for each in libraries.info() if "ngsolve" in each["filepath"]]
    libraries.select(filepath=own).limit(limits=1)


def condensed_solve(form: Any, inverse: Any, load: Any, out: Any, held: Any = None) -> None:
    """Solve with a form whose inner unknowns are condensed. This overwrites the `load`."""
    load.data += form.harmonic_extension_trans * load
    if held is None:
        out.data = inverse * load
    else:
        out.data = held
        out.data += inverse * (load - form.mat * held)
    out.data += form.harmonic_extension * out
    out.data += form.inner_solve * load
