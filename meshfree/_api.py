"""The public names. Everything that is not listed here may change."""

from meshfree.errors import MeshfreeError, MeshfreeWarning

__all__ = ["MeshfreeError", "MeshfreeWarning"]
