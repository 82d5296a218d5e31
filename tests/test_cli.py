import subprocess
import sys

import pytest

import meshfree
from meshfree.cli import find_demos, main


def test_the_demos_are_listed_with_their_summaries(capsys):
    assert main(["demo"]) == 0
    listing = capsys.readouterr().out
    assert all(name in listing for name in find_demos())
    assert "Zhang's Example 3" in listing


def test_the_poisson_demo_prints_the_table_and_saves_its_figure(tmp_path, capsys):
    assert main(["demo", "poisson", "--output", str(tmp_path / "new" / "folder")]) == 0
    table = capsys.readouterr().out
    assert "9.089 %" in table and "9.05 %" in table
    assert (tmp_path / "new" / "folder" / "poisson.png").read_bytes().startswith(b"\x89PNG")


def test_a_wrong_name_or_folder_is_explained(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["demo", "poison"])
    assert "Did you mean poisson?" in capsys.readouterr().err
    (tmp_path / "file").touch()
    assert main(["demo", "poisson", "--output", str(tmp_path / "file")]) == 1
    assert "--output" in capsys.readouterr().err


def test_the_command_answers_without_loading_the_numerical_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "meshfree", "--version"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert run.stdout.strip() == f"meshfree {meshfree.__version__}"
    assert not any(name in run.stderr for name in ("numpy", "scipy", "sympy"))
