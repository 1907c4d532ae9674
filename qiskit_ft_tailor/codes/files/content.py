"""What a code file holds, whatever its format, with the place of everything for error messages."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from qiskit_ft_tailor.algebra.paulis import PackedPauli
from qiskit_ft_tailor.codes.stabilizer import MAX_QUBITS

#: The most rows that are read from one file.
MAX_ROWS = 8 * MAX_QUBITS

_ROLES = {
    "hx": ("hx", "xchecks", "xstabilizers", "xstabilisers", "sx"),
    "hz": ("hz", "zchecks", "zstabilizers", "zstabilisers", "sz"),
    "lx": ("lx", "logicalx", "logicalsx", "xlogical", "xlogicals", "xl"),
    "lz": ("lz", "logicalz", "logicalsz", "zlogical", "zlogicals", "zl"),
    "": ("h", "stabilizer", "stabilizers", "stabiliser", "stabilisers", "generators", "checks"),
}


def role_named(name: str) -> str | None:
    """``hx``, ``hz``, ``lx`` or ``lz``; "" for checks of any type; None for any other name."""
    plain = re.sub(r"[^a-z]", "", name.lower())
    return next((role for role, names in _ROLES.items() if plain in names), None)


class Row(NamedTuple):
    """A Pauli or a row of a 0/1 matrix. ``width`` is None for a sparse Pauli such as ``X0 Z3``."""

    where: str
    value: PackedPauli | int
    width: int | None


class Stated(NamedTuple):
    """Some of ``n``, ``k`` and ``d``. A title may speak loosely, say of a subsystem code."""

    where: str
    values: dict[str, int]
    is_title: bool = False


@dataclass
class Content:
    """The rows of a file.

    Attributes:
        source: The file's name.
        rows: The rows under each role; see :func:`role_named`.
        breaks: How many unlabelled rows come before each empty line among them.
        is_symplectic: Whether the file marks its matrix as an X part beside a Z part.
        transposed: The other reading of a format that is written both ways round.
        stated: The parameters that the file claims.
        market: The kind of a MatrixMarket file: complex, with a ``Field:`` line, or neither.
    """

    source: str
    rows: dict[str, list[Row]] = field(default_factory=dict)
    breaks: set[int] = field(default_factory=set)
    is_symplectic: bool = False
    transposed: list[Row] | None = None
    stated: list[Stated] = field(default_factory=list)
    market: Literal["complex", "field", "plain"] | None = None

    def add(self, role: str, row: Row) -> None:
        rows = self.rows.setdefault(role, [])
        check_shape(row.where, len(rows) + 1, row.width or 0)
        rows.append(row)


def check_shape(where: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > 2 * MAX_QUBITS:
        raise ValueError(f"{where}: past the limit of {MAX_QUBITS} qubits and {MAX_ROWS} rows.")


def matrix_row(where: str, entries: Iterable[object]) -> Row:
    """A row from numbers, booleans or their spellings, each of which must be 0 or 1."""
    value = width = 0
    for entry in entries:
        text = str(entry).lower()
        try:
            number = float({"true": "1", "false": "0"}.get(text, text))
        except ValueError:
            number = -1.0
        if number not in (0, 1):
            raise ValueError(f"{where}: column {width + 1} holds {text!r}, not 0 or 1.")
        value |= int(number) << width
        width += 1
        check_shape(where, 0, width)
    return Row(where, value, width)
