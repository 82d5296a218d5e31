"""The `meshfree` command. It imports nothing heavy until a demo runs."""

import argparse
import ast
import difflib
import io
import runpy
import sys
from collections.abc import Sequence
from pathlib import Path

from meshfree import __version__
from meshfree.errors import MeshfreeError


def find_demos() -> dict[str, Path]:
    """The demos by name: inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parent
    folder = package / "demos" if (package / "demos").is_dir() else package.parent / "demos"
    return {path.stem: path for path in sorted(folder.glob("*.py"))}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="meshfree", description="Meshless Galerkin methods for PDEs."
    )
    parser.add_argument("--version", action="version", version=f"meshfree {__version__}")
    demo = parser.add_subparsers(dest="command").add_parser(
        "demo",
        help="list the demos, or run one",
        description="Without a name, list the demos. With one, run it and save its figures.",
    )
    demo.add_argument("name", nargs="?", metavar="NAME", help="the demo to run")
    demo.add_argument(
        "--output",
        type=Path,
        default=Path("meshfree-output"),
        metavar="DIR",
        help="the folder for the figures (default: %(default)s)",
    )
    demo.add_argument("--show", action="store_true", help="also open the figures in windows")
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page has no Greek letters
        sys.stdout.reconfigure(errors="replace")
    demos = find_demos()
    if options.command is None:
        parser.print_help()
    elif options.name is None:
        _list(demos)
    elif (name := options.name.replace("-", "_")) not in demos:
        guess = "".join(f" Did you mean {n}?" for n in difflib.get_close_matches(name, demos, 1))
        demo.error(f"there is no demo {name!r}.{guess} The demos are: {', '.join(demos)}.")
    else:
        try:
            _run(demos[name], options.output, options.show)
        except MeshfreeError as error:
            print(f"meshfree: {error}", file=sys.stderr)
            return 1
        except OSError as error:
            print(f"meshfree: {error}. Choose another folder with --output.", file=sys.stderr)
            return 1
    return 0


def _list(demos: dict[str, Path]) -> None:
    width = max(map(len, demos), default=0)
    for name, path in demos.items():
        docstring = ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))) or name
        print(f"{name:{width}}  {docstring.splitlines()[0]}")
    print("\nRun one with: meshfree demo NAME")


def _run(path: Path, folder: Path, show: bool) -> None:
    from meshfree.plotting.saving import save_figure, show_figures

    folder.mkdir(parents=True, exist_ok=True)
    for stem, figure in runpy.run_path(str(path))["main"]().items():
        save_figure(figure, folder / f"{stem}.png")
        print(f"Saved {folder / stem}.png")
    if show:
        show_figures()
