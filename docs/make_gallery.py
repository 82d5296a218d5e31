"""Rewrite gallery.md, and the pictures of the demos named on the command line, or of all."""

import ast
import io
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from meshfree.cli import find_demos

DOCS = Path(__file__).parent
WIDTH = 1000  # pixels, at most

INTRODUCTION = """\
# Gallery

Each demo is one short file with its mathematics at the top. Its command prints a table and saves
its figures in `meshfree-output/`; add `--show` to open them. `python docs/make_gallery.py` rewrites
this page.
"""

ENTRY = """
## {name}

{summary}

```sh
meshfree demo {name}
```

![The figure of the demo {name}](gallery/{name}.png)

[Source](../demos/{name}.py)
"""


def save_picture(demo: Path) -> None:
    """Keep the demo's first figure, in few enough colours to make a small file."""
    figure, *_ = runpy.run_path(str(demo))["main"]().values()
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=min(100, WIDTH / figure.get_figwidth()), bbox_inches="tight")
    plt.close("all")
    picture = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT, kmeans=2)
    picture.save(DOCS / "gallery" / f"{demo.stem}.png", optimize=True)


def summary_of(demo: Path) -> str:
    return ast.get_docstring(ast.parse(demo.read_text(encoding="utf-8"))).splitlines()[0]


def main(names: list[str]) -> None:
    demos = find_demos()
    entries = (ENTRY.format(name=name, summary=summary_of(demo)) for name, demo in demos.items())
    (DOCS / "gallery.md").write_text(INTRODUCTION + "".join(entries), encoding="utf-8")
    (DOCS / "gallery").mkdir(exist_ok=True)
    for name in names or demos:
        save_picture(demos[name])


if __name__ == "__main__":
    main(sys.argv[1:])
