"""Every demo runs as the command runs it, and has its place in the gallery."""

import re
import runpy
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from meshfree.cli import find_demos, main

pytestmark = pytest.mark.slow

DOCS = Path(__file__).parents[2] / "docs"
DEMOS = find_demos()


@pytest.mark.parametrize("name", DEMOS)
def test_a_demo_prints_and_returns_labelled_figures(name, capsys, assert_labelled):
    figures = runpy.run_path(str(DEMOS[name]))["main"]()
    assert capsys.readouterr().out.strip()
    assert figures
    for figure in figures.values():
        assert isinstance(figure, Figure)
        assert_labelled(figure)


def test_the_gallery_shows_every_demo(capsys):
    remedy = "Run: python docs/make_gallery.py NAME"
    gallery = (DOCS / "gallery.md").read_text(encoding="utf-8")
    main(["demo"])
    listed = re.findall(r"^(\w+)  +(.+)$", capsys.readouterr().out, re.MULTILINE)
    assert re.findall(r"^## (\w+)\n\n(.+)$", gallery, re.MULTILINE) == listed, remedy
    assert {path.stem for path in DOCS.glob("gallery/*.png")} == set(DEMOS), remedy
