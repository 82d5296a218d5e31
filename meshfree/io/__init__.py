"""Reading and writing files."""

from meshfree.io.points import read_points

__all__ = ["read_points"]
