"""Points and measured values from CSV, TSV, text and .npy files."""

import re
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from meshfree.arrays import Array, as_points
from meshfree.errors import FileError, InputError
from meshfree.io.files import PathLike, existing_file
from meshfree.io.table import named_axis, plain_name, read_table

Columns = Sequence[str | int] | str | int
_ROW_LABEL = re.compile(r"|#|n|no\.?|nr\.?|index|name|label|unnamed: 0|(node|point)?[ _]?(id)?")


def read_points(
    path: PathLike, *, columns: Columns | None = None, decimal: str | None = None
) -> Array:
    """The points in a CSV, TSV, text or .npy file, as an array of shape (n, d).

    If a header names x, y and z (or x and y, or x), those columns are the points and the others
    are left out. `columns` chooses instead, by name or by index from 0, and so reads measured
    values too: `columns=("x", "y", "k")`. The encoding, the delimiter and the decimal mark are
    detected; `decimal="."` or `","` settles a file whose numbers all look like 1,234.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    file = existing_file(path)
    with file.open("rb") as stream:
        is_npy = stream.read(6) == np.lib.format.MAGIC_PREFIX
    if is_npy:
        return _read_npy(file, columns)

    table = read_table(file, decimal)
    chosen = _choose(file, table.names, len(table.rows[0]), columns)
    points = table.numbers(chosen, decimal)
    if columns is None and table.names is None:
        _refuse_row_numbers(file, points)
    if table.delimiter == "," and table.names is None and decimal is None:
        _refuse_split_decimals(file, table.rows, table.line_numbers)
    return points


def _read_npy(path: Path, columns: Columns | None) -> Array:
    try:
        array = np.load(path, allow_pickle=False)
        names = list(array.dtype.names) if array.dtype.names else None
        if names is None:
            array = array[:, None] if array.ndim == 1 else array
            if array.ndim != 2 or array.size == 0:
                raise ValueError(f"its array has shape {array.shape}")
            return as_points(array[:, _choose(path, None, array.shape[1], columns)])
        chosen = [names[column] for column in _choose(path, names, len(names), columns)]
        return as_points(structured_to_unstructured(array[chosen]))
    except (ValueError, EOFError, MemoryError) as error:
        raise FileError(
            f"Cannot read points from {path}: {str(error).rstrip('.')}. "
            "Save an array of real numbers with shape (n, d)."
        ) from None


def _choose(path: Path, names: list[str] | None, width: int, columns: Columns | None) -> list[int]:
    """The indices of the columns to read."""
    if columns is None:
        return _coordinate_columns(path, names) if names else list(range(width))
    wanted = list(columns) if np.iterable(columns) and not isinstance(columns, str) else [columns]
    if not wanted:
        raise InputError("`columns` is empty; list at least one name or index.")
    return [_find_column(path, names, width, column) for column in wanted]


def _find_column(path: Path, names: list[str] | None, width: int, column: object) -> int:
    if isinstance(column, Integral) and -width <= int(column) < width:
        return int(column) % width
    if isinstance(column, str) and names:
        axis = named_axis(column)
        for found in (
            [i for i, name in enumerate(names) if name == column],
            [i for i, name in enumerate(names) if plain_name(name) == plain_name(column)],
            [i for i, name in enumerate(names) if axis is not None and named_axis(name) == axis],
        ):
            if len(found) == 1:
                return found[0]
    has = (
        f"Its columns are {names}; use one of these names, or" if names else "It has no header; use"
    )
    raise FileError(
        f"{path} has no single column {column!r}. {has} an index from 0 to {width - 1}."
    )


def _coordinate_columns(path: Path, names: list[str]) -> list[int]:
    axes = [named_axis(name) for name in names]
    named = sorted(axis for axis in axes if axis is not None)
    if named and named == list(range(len(named))):
        return [axes.index(axis) for axis in named]
    unlabelled = [i for i, name in enumerate(names) if not _ROW_LABEL.fullmatch(plain_name(name))]
    if not named and 1 <= len(unlabelled) <= 3:
        return unlabelled
    raise FileError(
        f"The header of {path} is {names}, which does not say which columns are the coordinates. "
        f"Name them x, y and z, or choose them, as in columns={tuple(names[:2])}."
    )


def _refuse_row_numbers(path: Path, points: Array) -> None:
    count, width = points.shape
    if width >= 3 and count >= 4 and points[0, 0] in (0, 1) and (np.diff(points[:, 0]) == 1).all():
        raise FileError(
            f"The first column of {path} counts the rows, and may not be a coordinate. Pass "
            f"columns={tuple(range(1, width))} to skip it, or {tuple(range(width))} to keep it."
        )


def _refuse_split_decimals(path: Path, rows: list[list[str]], line_numbers: list[int]) -> None:
    """A whole number with a leading zero is the tail of a number such as 1,05."""
    if any("." in field for row in rows for field in row):
        return
    for row, number in zip(rows, line_numbers, strict=True):
        if any(re.fullmatch(r"0\d+", field) for field in row[1:]):
            raise FileError(
                f"{path}, line {number}: the commas in {','.join(row)!r} may be decimal commas. "
                'Pass decimal="," if so, and decimal="." if they separate columns.'
            )
