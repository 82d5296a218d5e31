"""Node generation, and the density of a set of nodes."""

from meshfree.nodes.generate import generate_nodes
from meshfree.nodes.repeats import close_pairs, merge_close_nodes

__all__ = ["close_pairs", "generate_nodes", "merge_close_nodes"]
