"""Norms, and convergence studies."""

from meshfree.study.norms import errornorm, norm

__all__ = ["errornorm", "norm"]
