"""Trial spaces. Each tabulates its basis functions and their derivatives on groups of points."""

from meshfree.spaces.basis import Basis, Table
from meshfree.spaces.groups import Groups, batch_by_label
from meshfree.spaces.rbf import RBFSpace
from meshfree.spaces.space import MixedSpace, Space, as_domain, as_space

__all__ = [
    "Basis",
    "Groups",
    "MixedSpace",
    "RBFSpace",
    "Space",
    "Table",
    "as_domain",
    "as_space",
    "batch_by_label",
]
