"""Meshless Galerkin methods for PDEs, from a weak form written in sympy."""

import gc
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from meshfree import inspection as inspection
    from meshfree import interpolation as interpolation
    from meshfree._api import *  # noqa: F403
else:
    # The names load on first use, so that `meshfree --help` does not wait for sympy and SciPy.
    _MODULES = ("inspection", "interpolation")

    def _load_api() -> Any:
        """Importing sympy and SciPy makes very many objects, and hardly any garbage. Searching the
        older ones would take a tenth of a small program's time, so that pauses. The newest are
        still searched: that is cheap, and leaves them in an order that makes the exit faster."""
        if "meshfree._api" in sys.modules or gc.get_freeze_count():
            return import_module("meshfree._api")
        thresholds = gc.get_threshold()
        gc.set_threshold(thresholds[0], 10**6, 10**6)
        try:
            import_module("sympy.tensor.tensor")  # sympy would load it for its first sum
            return import_module("meshfree._api")
        finally:
            gc.freeze()  # these two move all objects to the oldest generation, without a search
            gc.unfreeze()
            gc.set_threshold(*thresholds)

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(f"meshfree.{name}")
        if name == "__all__" or not name.startswith("_"):
            api = _load_api()
            if name == "__all__" or name in api.__all__:
                globals()[name] = getattr(api, name)
                return globals()[name]
            raise import_module("meshfree.forms.mistakes").unknown_name(name)
        raise AttributeError(f"module 'meshfree' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), *_MODULES, "__version__"]
