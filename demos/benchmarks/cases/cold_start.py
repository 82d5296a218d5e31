"""A new process that solves Poisson's equation on 500 local nodes, beside one that only imports.

The second imports sympy and just those parts of SciPy that the first has loaded. Both find their
bytecode compiled, as they would in an installed package.
"""

import os
import subprocess
import sys
import tempfile
import time

SOLVE = """
import meshfree as mf
from meshfree import dot, dx, grad
V = mf.LocalRBFSpace(mf.Disk((0, 0), 1), 500)
u, v = mf.TrialFunction(V), mf.TestFunction(V)
mf.solve(dot(grad(u), grad(v)) * dx == v * dx, bcs=mf.DirichletBC(V, 0))
"""
LIST_SCIPY = """
import sys
public = (name for name in list(sys.modules) if name.startswith("scipy.") and "._" not in name)
print(*(name for name in public if hasattr(sys.modules[name], "__path__")), sep=", ")
"""
RUNS = 15


def seconds() -> tuple[float, float]:
    """The fastest run of the solve, and of the imports. The two take turns."""
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}

        def run(program: str) -> str:
            command = [sys.executable, "-c", program]
            return subprocess.check_output(command, env=environment, text=True)

        def timed(program: str) -> float:
            start = time.perf_counter()
            run(program)
            return time.perf_counter() - start

        imports = f"import sympy, {run(SOLVE + LIST_SCIPY)}"
        solves, baselines = zip(*((timed(SOLVE), timed(imports)) for _ in range(RUNS)), strict=True)
    return min(solves), min(baselines)
