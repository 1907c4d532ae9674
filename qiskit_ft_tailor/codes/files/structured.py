"""Codes in JSON or the like, ``.npy`` and ``.npz``. Nothing is ever unpickled."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_ft_tailor.codes.files.content import (
    Content,
    Stated,
    check_shape,
    matrix_row,
    role_named,
)
from qiskit_ft_tailor.codes.files.lines import read_row
from qiskit_ft_tailor.codes.text import MAX_FILE_SIZE


def read_json(text: str, source: str, name: str | None) -> Content:
    """Read JSON text; see :func:`read_data`."""
    try:
        data = json.loads(text, object_pairs_hook=lambda pairs: unique_keys(pairs, source))
    except json.JSONDecodeError as error:
        raise ValueError(f"{source}:{error.lineno}: not valid JSON ({error.msg}).") from None
    except RecursionError:
        raise ValueError(f"{source}: the JSON is nested too deeply.") from None
    return read_data(data, source, name)


def read_data(data: Any, source: str, name: str | None) -> Content:
    """Read a list of rows, an object of named lists, or an object of such objects."""
    if not isinstance(data, dict):
        data = {"checks": data}
    codes = _codes(data)
    if name is not None or (codes and not _roles(data)):
        name = codes[0] if name is None and len(codes) == 1 else name
        if name not in codes:
            raise ValueError(f"{source}: holds the codes {codes}. Choose one with name=.")
        data, source = data[name], f"{source}, {name}"
    content = _from_named(data, source)
    sizes = {key: data[key] for key in "nk" if isinstance(data.get(key), int)}
    content.stated.append(Stated(source, sizes))
    return content


def holds_code(data: Mapping[str, Any]) -> bool:
    """Whether an object has checks under the known keys, or holds codes by name."""
    checks = [data[key] for key, role in _roles(data).items() if role in ("", "hx", "hz")]
    return bool(_codes(data)) or any(not isinstance(rows, dict) for rows in checks)


def _codes(data: Mapping[str, Any]) -> list[str]:
    return [key for key, value in data.items() if isinstance(value, dict) and _roles(value)]


def unique_keys(pairs: list[tuple[str, Any]], source: str) -> dict[str, Any]:
    if len(data := dict(pairs)) < len(pairs):
        raise ValueError(f"{source}: an object repeats one of the keys {list(data)}.")
    return data


def _roles(data: Mapping[str, Any]) -> dict[str, str]:
    return {key: role for key in data if (role := role_named(key)) is not None}


def _from_named(data: Mapping[str, Any], source: str) -> Content:
    content = Content(source)
    if not _roles(data):
        raise ValueError(f"{source}: expected 'hx' and 'hz', or 'stabilizers', not {list(data)}.")
    for key, role in _roles(data).items():
        rows = data[key].tolist() if isinstance(data[key], np.ndarray) else data[key]
        if role in content.rows:
            raise ValueError(f"{source}: '{key}' and an earlier key name the same thing.")
        if not isinstance(rows, list) or (rows and not isinstance(rows[0], list | str)):
            rows = [] if rows is None else [rows]
        content.rows[role] = []
        for i, row in enumerate(rows):
            where = f"{source}, {key}[{i}]"
            is_matrix = isinstance(row, list)
            for parsed in [matrix_row(where, row)] if is_matrix else read_row(str(row), where):
                content.add(role, parsed)
    return content


def read_numpy(raw: bytes, source: str) -> Content:
    """Read one array, named arrays, or a sparse matrix saved by SciPy."""
    if not raw.startswith(b"PK"):
        return _from_named({"checks": _array(raw, source)}, source)
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_FILE_SIZE:
                raise ValueError(f"it unpacks to more than {MAX_FILE_SIZE >> 20} MiB")
            files = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError) as error:
        raise ValueError(f"{source}: not a readable .npz file ({error}).") from None
    if {"format", "shape", "data"} <= files.keys():
        return _from_named({"checks": _scipy_matrix(raw, files, source)}, source)
    if not _roles(files) and (len(files) == 1 or files.keys() == {"arr_0", "arr_1"}):
        names = ["checks"] if len(files) == 1 else ["hx", "hz"]
        files = dict(zip(names, (files[key] for key in sorted(files)), strict=True))
    return _from_named({key: _array(files[key], source) for key in _roles(files)} or files, source)


def _scipy_matrix(raw: bytes, files: Mapping[str, bytes], source: str) -> Any:
    from scipy import sparse

    arrays = {key: _array(value, source, is_table=False) for key, value in files.items()}
    check_shape(source, *map(int, np.resize(arrays["shape"], 2)))
    try:
        matrix = sparse.load_npz(io.BytesIO(raw))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return matrix.toarray()
    except (ValueError, KeyError, NotImplementedError) as error:
        raise ValueError(f"{source}: not a valid SciPy sparse matrix ({error}).") from None


def _array(raw: bytes, source: str, is_table: bool = True) -> NDArray[Any]:
    file, npy = io.BytesIO(raw), np.lib.format
    try:
        read = (
            npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
        )
        shape, _, dtype = read(file)
    except (ValueError, SyntaxError, TypeError, TokenError) as error:
        raise ValueError(f"{source}: not a NumPy array ({error}).") from None
    if dtype.hasobject:
        raise ValueError(f"{source}: holds pickled objects, which are not read. Save 0/1 arrays.")
    if math.prod(shape) * dtype.itemsize > len(raw) - file.tell():
        raise ValueError(f"{source}: the array of shape {shape} is cut short.")
    if is_table:
        if len(shape) > 2:
            raise ValueError(f"{source}: expected a matrix, not an array of shape {shape}.")
        check_shape(source, *(*shape, 1, 1)[:2])
    array: NDArray[Any] = np.load(io.BytesIO(raw), allow_pickle=False)
    return array.astype(str) if dtype.kind == "S" else array
