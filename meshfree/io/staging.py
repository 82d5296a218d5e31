"""Writing files whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from meshfree.errors import FileError


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A path with the same name in an empty folder, to write the file and its companions to.

    If the block succeeds they all move to the folder of `path`, and otherwise none does.
    """
    try:
        # Beside the target, because a rename is atomic only within one file system.
        with tempfile.TemporaryDirectory(prefix=".meshfree-", dir=path.parent) as scratch:
            drafts, backups = Path(scratch, "new"), Path(scratch, "old")
            drafts.mkdir()
            backups.mkdir()
            yield drafts / path.name
            _publish(drafts, path, backups)
    except FileError:
        raise
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror or error}. Check that the folder exists, may "
            "be written to, and has room."
        ) from None


def _publish(drafts: Path, path: Path, backups: Path) -> None:
    """Move the companions first, so that the main file never refers to one that is missing."""
    companions = [draft.name for draft in drafts.iterdir() if draft.name != path.name]
    moved = []
    try:
        for name in companions:
            if path.with_name(name).exists():
                shutil.copy2(path.with_name(name), backups)
            os.replace(drafts / name, path.with_name(name))
            moved.append(name)
        os.replace(drafts / path.name, path)
    except BaseException:
        for name in moved:
            if (backups / name).exists():
                os.replace(backups / name, path.with_name(name))
            else:
                path.with_name(name).unlink()
        raise
