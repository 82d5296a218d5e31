"""Trial spaces. Each tabulates its basis functions and their derivatives on groups of points."""

from meshfree.spaces.basis import Basis, Table
from meshfree.spaces.groups import Groups
from meshfree.spaces.space import MixedSpace, Space, as_domain, as_space
