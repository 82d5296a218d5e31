"""Pictures of spaces: their nodes or grid, their Voronoi cells and their quadrature points."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from meshfree.arrays import Array
from meshfree.errors import InputError
from meshfree.inspection import quadrature_points, voronoi_edges
from meshfree.plotting.axes import add_legend, free_axes, is_solid
from meshfree.plotting.domains import draw_body, draw_surface, view_of
from meshfree.sampling import Cut
from meshfree.spaces import Basis, Space


def plot_space(space: Space, ax: Any, at: Any, show: str | None, style: dict[str, Any]) -> Any:
    """The domain with the nodes or the grid of each basis, and what `show` asks for."""
    domain, bases = space.domain, list(dict.fromkeys(space.bases))
    if show not in (None, "voronoi", "quadrature"):
        raise InputError(f'A space can show "voronoi" or "quadrature", not {show!r}.')
    if show and (at or domain.dim > 2):
        raise InputError(
            f'show="{show}" is drawn in 1D and 2D only. For the points of a solid, use '
            "meshfree.inspection.quadrature_points."
        )
    borders = voronoi_edges(space) if show == "voronoi" else None
    ax, cut = view_of(domain, ax, at, whole_solid=all(b.nodes is not None for b in bases))
    free, entries = free_axes(domain, cut), []
    if is_solid(ax):
        draw_surface(ax, domain, alpha=0.15)
    else:
        draw_body(ax, domain, cut)
    if borders is not None:
        lines = LineCollection(list(borders), color="C3", linewidth=0.7, label="Voronoi cells")
        entries.append(ax.add_collection(lines))
    if show == "quadrature":
        points = quadrature_points(space)[0]
        look = {"color": "C3", "label": f"{len(points):,} Gauss points", "rasterized": True}
        entries.append(_draw_points(ax, points, look))
    for number, basis in enumerate(bases):
        look = {"color": f"C{number}"} | style
        if basis.nodes is None:
            entries.append(_draw_grid(ax, basis, cut, free, look))
        else:
            nodes = _nodes_near(basis, cut)[:, free]
            label = f"{len(nodes):,} nodes" + (" near the slice" if cut else "")
            entries.append(_draw_points(ax, nodes, {"label": label} | look))
    add_legend(ax, entries, below=True)
    return ax


def _nodes_near(basis: Basis, cut: Cut) -> Array:
    """The nodes within half a spacing of a slice."""
    nodes = basis.nodes
    assert nodes is not None
    for axis, coordinate in cut:
        nodes = nodes[np.abs(nodes[:, axis] - coordinate) <= basis.spacing(nodes) / 2]
    return nodes


def _draw_points(ax: Any, points: Array, style: dict[str, Any]) -> Any:
    """Dots that shrink as they become many."""
    size = np.clip(80 / max(len(points), 1) ** 0.5, 0.6, 4)
    columns = np.pad(points, ((0, 0), (0, max(2 - points.shape[1], 0)))).T
    look = {"marker": "o", "linestyle": "none", "markersize": size, "markeredgewidth": 0}
    return ax.plot(*columns, **look | style)[0]


def _draw_grid(ax: Any, basis: Basis, cut: Cut, free: list[int], style: dict[str, Any]) -> Any:
    """The cells that hold a part of the domain."""
    lower, upper = basis.boxes
    for axis, coordinate in cut:
        slack = basis.domain.tolerance
        meets = (lower[:, axis] - slack <= coordinate) & (coordinate <= upper[:, axis] + slack)
        lower, upper = lower[meets], upper[meets]
    lower, upper = lower[:, free], upper[:, free]
    if len(free) == 1:
        ticks = {"label": "knots", "marker": "|", "markersize": 12, "markeredgewidth": 1}
        return _draw_points(ax, np.unique([lower, upper])[:, None], ticks | style)
    around = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)], dtype=bool)
    rings = np.where(around, upper[:, None], lower[:, None])
    look: dict[str, Any] = {"label": "grid", "linewidth": 0.5} | style
    return ax.add_collection(LineCollection(list(rings), **look))
