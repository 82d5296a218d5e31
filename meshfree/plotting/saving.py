"""Figures to files and to the screen, for the command line."""

from pathlib import Path
from typing import Any

from meshfree.io.staging import staged


def save_figure(figure: Any, path: Path) -> None:
    """Write a PNG file, whole or not at all."""
    with staged(path) as draft:
        figure.savefig(draft, format="png", dpi=110)


def show_figures() -> None:
    import matplotlib.pyplot as plt

    plt.show()
