"""From files to a code: telling the format, and what an unlabelled matrix means."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import product
from operator import or_
from pathlib import Path
from typing import Literal

from qiskit_ft_tailor.algebra.paulis import PackedPauli
from qiskit_ft_tailor.codes.files.content import Content, Row
from qiskit_ft_tailor.codes.files.lines import read_lines
from qiskit_ft_tailor.codes.files.sparse import looks_like_alist, read_alist, read_matrix_market
from qiskit_ft_tailor.codes.files.structured import read_json, read_numpy
from qiskit_ft_tailor.codes.stabilizer import StabilizerCode, code_from_paulis, operators_of
from qiskit_ft_tailor.codes.text import decode_text, read_bytes

#: One way to read the files: the rows under each role. Unlabelled matrix rows are symplectic.
_Reading = Mapping[str, Sequence[Row]]


def load_code(
    *paths: str | os.PathLike[str],
    name: str | None = None,
    matrix: Literal["self_dual", "symplectic"] | None = None,
    first_qubit: Literal[0, 1] | None = None,
) -> StabilizerCode:
    """Read a code from one file, or from an Hx file and an Hz file. Qubit 0 comes first in files.

    The formats are Pauli strings (``XZZXI`` or ``X0 Z3``), 0/1 matrices as text or CSV, ``.npy``,
    ``.npz``, alist, MatrixMarket and JSON. The result is a ``CSSCode`` where its checks allow.

    Args:
        paths: The files. A pair is Hx then Hz, unless their names say otherwise.
        name: Which code to take from a JSON file that holds several.
        matrix: What a single unlabelled matrix is, if it could be either: ``"self_dual"`` for
            Hx = Hz, or ``"symplectic"`` for the X part beside the Z part.
        first_qubit: Whether sparse Paulis count from 0 or 1, if none of them names qubit 0.

    Raises:
        ValueError: Naming the file, the line and the cause.
    """
    if len(paths) not in (1, 2):
        raise ValueError(f"load_code takes one file, or an Hx and an Hz file, not {len(paths)}.")
    if matrix not in (None, "self_dual", "symplectic") or first_qubit not in (None, 0, 1):
        raise ValueError("matrix must be 'self_dual' or 'symplectic', and first_qubit 0 or 1.")
    contents = [_read(Path(path), name) for path in paths]
    readings = _pair_readings(contents) if len(paths) == 2 else _readings(contents[0], matrix)
    codes, errors = {}, {}
    for description, reading in readings.items():
        try:
            codes[description] = _build(reading, first_qubit)
        except ValueError as error:
            errors[description] = str(error)
    if not codes:
        if len(set(errors.values())) == 1 or len(paths) == 2:
            raise ValueError(next(iter(errors.values())))
        raise ValueError(" ".join(f"Read as {how}, {error}" for how, error in errors.items()))
    code = _only(codes, " and ".join(content.source for content in contents))
    if not code.k and next(iter(codes)).startswith("matrix="):
        raise ValueError(
            f"{contents[0].source}: read as {next(iter(codes))}, the code has no logical qubit. "
            "Pass that option if this is meant, or check for a missing column."
        )
    for content in contents:
        for key, stated in content.stated.items():
            if getattr(code, key) != stated:
                raise ValueError(
                    f"{content.source}: says {key} = {stated}, but its checks give {code!r}."
                )
    return code


def _read(path: Path, name: str | None) -> Content:
    raw, source, suffix = read_bytes(path), str(path), path.suffix.lower()
    if raw.startswith(b"\x80") or suffix in (".pkl", ".pickle"):
        raise ValueError(f"{source}: pickle files are not read. Save the matrices as .npz or text.")
    is_numpy = raw.startswith((b"\x93NUMPY", b"PK\x03\x04"))
    text = "" if is_numpy else decode_text(raw, path)
    if suffix == ".json" or re.search(r"\A(\s*(#|//).*)*\s*\{", text):
        content = read_json(re.sub(r"(?m)^[ \t]*(#|//).*", "", text), source, name)
    elif name is not None:
        raise ValueError(f"{source}: name={name!r} applies only to a JSON file of several codes.")
    elif is_numpy:
        content = read_numpy(raw, source)
    elif suffix == ".mtx" or "%%matrixmarket" in text.lower():
        content = read_matrix_market(text, source)
    elif suffix == ".alist" or looks_like_alist(text):
        content = read_alist(text, source)
    else:
        content = read_lines(text, source)
    if not any(content.rows.get(role) for role in ("", "hx", "hz")):
        raise ValueError(f"{source}: the file holds no checks.")
    return content


def _is_matrix(rows: Sequence[Row]) -> bool:
    return any(isinstance(row.value, int) for row in rows)


def _role_in_name(source: str) -> str | None:
    found = re.findall(r"(?<![a-z])h?_?([xz])(?![a-z])|h([xz])(?![a-z])", Path(source).stem.lower())
    kinds = {"".join(groups) for groups in found}
    return "h" + kinds.pop() if len(kinds) == 1 else None


def _pair_readings(contents: Sequence[Content]) -> dict[str, _Reading]:
    named = [
        next((role for role in ("hx", "hz") if role in content.rows), _role_in_name(content.source))
        for content in contents
    ]
    if named[0] is not None and named[0] == named[1] and contents[0].source != contents[1].source:
        raise ValueError(f"{contents[0].source} and {contents[1].source} are both {named[0]}.")
    if named[0] != named[1] and (named[0] == "hz" or named[1] == "hx"):
        contents = contents[::-1]
    readings: dict[str, _Reading] = {}
    options = [
        filter(None, (c.rows.get(""), c.transposed)) if "" in c.rows else [[]] for c in contents
    ]
    for halves in product(*options):
        reading: dict[str, list[Row]] = {}
        for content, role, rows in zip(contents, ("hx", "hz"), halves, strict=True):
            reading.setdefault(role if _is_matrix(rows) else "", []).extend(rows)
            for label in filter(None, content.rows):
                reading.setdefault(label, []).extend(content.rows[label])
        readings[
            f"the matrices {'transposed' if readings else 'as they are'}" + " " * len(readings)
        ] = reading
    return readings


def _readings(content: Content, matrix: str | None) -> dict[str, _Reading]:
    rows = content.rows.get("", [])
    if not _is_matrix(rows):
        halves = {"hx", "hz"} & content.rows.keys()
        if len(halves) == 1 and not rows:
            raise ValueError(
                f"{content.source}: holds {halves.pop()} only. Give the other half too."
            )
        return {"written": content.rows}
    others = {role: labelled for role, labelled in content.rows.items() if role}
    if {"hx", "hz"} & others.keys():
        raise ValueError(f"{rows[0].where}: this row comes before the labels. Is it in Hx or Hz?")
    if matrix is None and not content.is_symplectic and (role := _role_in_name(content.source)):
        raise ValueError(
            f"{content.source}: the name says that this is {role} only. Give both files, or pass "
            "matrix='self_dual' if Hx = Hz."
        )
    options: dict[str, _Reading] = {
        "self_dual": {**others, "hx": rows, "hz": rows},
        "symplectic": content.rows,
    }
    if matrix is not None or content.is_symplectic:
        return {"asked": options[matrix or "symplectic"]}
    half, is_odd = divmod(rows[0].width or 0, 2)
    if is_odd:
        del options["symplectic"]
    elif {(bool(v >> half), bool(v % 2**half)) for _, v, _ in rows if isinstance(v, int) and v} == {
        (True, False),
        (False, True),
    }:
        warnings.warn(
            f"{content.source}: read as a symplectic matrix with Hx and Hz on its diagonal. Pass "
            "matrix='symplectic' to confirm that, or matrix='self_dual'.",
            stacklevel=3,
        )
        del options["self_dual"]
    readings = {f"matrix={key!r}": reading for key, reading in options.items()}
    if len(breaks := content.breaks - {0, len(rows)}) == 1:
        (cut,) = breaks
        # A stray empty line is far likelier than a code with a qubit that has no X or no Z check.
        if _checks_every_qubit(rows[:cut]) and _checks_every_qubit(rows[cut:]):
            readings["Hx, an empty line, then Hz"] = {**others, "hx": rows[:cut], "hz": rows[cut:]}
    return readings


def _checks_every_qubit(rows: Sequence[Row]) -> bool:
    checked = reduce(or_, (row.value for row in rows if isinstance(row.value, int)), 0)
    return checked.bit_count() == rows[0].width


def _build(reading: _Reading, first_qubit: int | None) -> StabilizerCode:
    order = [role for role in ("hx", "hz", "", "lx", "lz") if role in reading]
    located = {
        role: [(row.where, *_pauli(role, row, reading)) for row in reading[role]] for role in order
    }
    everything = [item for items in located.values() for item in items]
    sized = [(where, size) for where, _, size in everything if size is not None]
    for where, size in sized:
        if size != sized[0][1]:
            raise ValueError(
                f"{where}: this row is on {size} qubits, but {sized[0][0]} is on {sized[0][1]}."
            )
    sparse = [(where, pauli.x | pauli.z) for where, pauli, size in everything if size is None]
    starts_at_zero = any(support & 1 for _, support in sparse)
    if sparse and not starts_at_zero and first_qubit is None:
        raise ValueError(
            f"{sparse[0][0]}: no Pauli names qubit 0, so they may count from 1. "
            "Pass first_qubit=1 or first_qubit=0."
        )
    shift = first_qubit or 0
    n = sized[0][1] if sized else max(support.bit_length() for _, support in sparse) - shift
    for where, support in sparse:
        if support >> shift >> n or support & shift:
            raise ValueError(f"{where}: a qubit is outside {shift} to {n - 1 + shift}.")

    groups = {
        "stabilizers": [item for role in ("hx", "hz", "") for item in located.get(role, ())],
        "logical_x": located.get("lx", []),
        "logical_z": located.get("lz", []),
    }
    paulis = [
        [p if size else p._replace(x=p.x >> shift, z=p.z >> shift) for _, p, size in group]
        for group in groups.values()
    ]
    try:
        return code_from_paulis(n, paulis[0], paulis[1] or None, paulis[2] or None)
    except ValueError as error:
        # The messages give positions and Qiskit labels. A file has lines, and the other order.
        pattern = r"(stabilizers|logical_[xz])\[(\d+)\](?: = -?[IXYZ]+)?"
        places = [groups[role][int(i)][0] for role, i in re.findall(pattern, str(error))]
        text = re.sub(
            pattern, lambda m: f"the {_NOUNS[m[1]]} at {groups[m[1]][int(m[2])][0]}", str(error)
        )
        raise ValueError(f"{(places or [everything[-1][0]])[0]}: {text}") from None


_NOUNS = {"stabilizers": "check", "logical_x": "logical X", "logical_z": "logical Z"}


def _pauli(role: str, row: Row, reading: _Reading) -> tuple[PackedPauli, int | None]:
    """A row as an operator, and its number of qubits if the row tells."""
    if not isinstance(row.value, int):
        return row.value, row.width
    width, checks = row.width or 0, reading.get("", ())
    if role and not (_is_matrix(checks) and width == checks[0].width):
        return PackedPauli(x=row.value) if role[1] == "x" else PackedPauli(z=row.value), width
    if width % 2:
        raise ValueError(
            f"{row.where}: this row has {width} columns, which is not an X and a Z part."
        )
    return PackedPauli.from_vector(row.value, width // 2), width // 2


def _only(codes: dict[str, StabilizerCode], source: str) -> StabilizerCode:
    """The code that the valid readings agree on. One with k = 0 yields to the others."""
    useful = {how: code for how, code in codes.items() if code.k} or codes
    first, *others = map(operators_of, useful.values())
    for other in others:
        same = (other.n, other.k) == (first.n, first.k)
        if not same or any(first.stabilizer_phase(s) != 0 for s in other.stabilizers):
            ways = " or as ".join(f"{how.strip()} ([[{c.n}, {c.k}]])" for how, c in useful.items())
            raise ValueError(
                f"{source}: ambiguous. It can be read as {ways}. Pass matrix=, or label the rows "
                "with 'Hx:' and 'Hz:'."
            )
    return next(iter(useful.values()))
