"""Telling the format of a code file, and handing it to its reader."""

import re
from contextlib import suppress
from pathlib import Path

import stim

from qiskit_ft_tailor.codes.files.content import Content
from qiskit_ft_tailor.codes.files.lines import read_lines
from qiskit_ft_tailor.codes.files.sparse import looks_like_alist, read_alist, read_matrix_market
from qiskit_ft_tailor.codes.files.structured import holds_code, read_data, read_json, read_numpy
from qiskit_ft_tailor.codes.files.yaml_data import NotYamlError, parse_yaml
from qiskit_ft_tailor.codes.text import decode_text, read_bytes

_YAML_ITEM = re.compile(r"(?m)^[ \t]*-[ \t]")
_YAML_KEY = re.compile(r"[^:]+:(\s.*)?")
_STIM_LINE = re.compile(
    r"(\w+)(?:\[[^\]]*\])?(?:\([^)]*\))?((?:[\s*]+(?:!?[XYZ]?\d+|(?:REC|SWEEP)\[-?\d+\]|\{))*+)"
)


def read_file(path: Path, name: str | None) -> Content:
    """The rows of a file, or of the code of that ``name`` in it."""
    raw, source, suffix = read_bytes(path), str(path), path.suffix.lower()
    if raw.startswith(b"\x80") or suffix in (".pkl", ".pickle"):
        raise ValueError(f"{source}: pickle files are not read. Save the matrices as .npz or text.")
    if raw.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        _refuse_name(source, name)
        content = read_numpy(raw, source)
    elif suffix in (".yaml", ".yml"):
        content = _read_yaml_file(decode_text(raw, path), source, name)
    else:
        content = _read_text(decode_text(raw, path), source, suffix, name)
    return _with_checks(content)


def _with_checks(content: Content) -> Content:
    if not any(content.rows.get(role) for role in ("", "hx", "hz")):
        raise ValueError(f"{content.source}: the file holds no checks.")
    return content


def _refuse_name(source: str, name: str | None) -> None:
    if name is not None:
        raise ValueError(
            f"{source}: name={name!r} applies only to a JSON or YAML file of several codes."
        )


def _read_text(text: str, source: str, suffix: str, name: str | None) -> Content:
    if suffix == ".json" or re.search(r"\A(\s*(#|//).*)*\s*\{", text):
        return read_json(re.sub(r"(?m)^[ \t]*(#|//).*", "", text), source, name)
    lines = [body for line in text.split("\n") if (body := re.split("#|//|%|```", line)[0].strip())]
    if _looks_like_yaml(lines):
        return _read_unmarked_yaml(text, source, name)
    _refuse_name(source, name)
    if _is_stim_circuit(lines, suffix):
        raise ValueError(
            f"{source}: this is a Stim circuit, not a code. Give the code's checks, as Pauli "
            "strings or as matrices."
        )
    if suffix == ".mtx" or "%%matrixmarket" in text.lower():
        return read_matrix_market(text, source)
    if suffix == ".alist" or looks_like_alist(text):
        return read_alist(text, source)
    return read_lines(text, source)


def _read_yaml_file(text: str, source: str, name: str | None) -> Content:
    """The content decides here too, but the dashes of a list are never taken for signs."""

    def as_other_format() -> Content | None:
        with suppress(ValueError):
            if not _YAML_ITEM.search(text):
                return _with_checks(_read_text(text, source, "", name))
        return None

    try:
        data = parse_yaml(text, source)
    except NotYamlError:
        if content := as_other_format():
            return content
        raise
    if not isinstance(data, dict | list):
        return _read_text(text, source, "", name)
    if isinstance(data, dict) and not holds_code(data) and (content := as_other_format()):
        return content
    return read_data(data, source, name)


def _looks_like_yaml(lines: list[str]) -> bool:
    """Whether there are only keys and list items, and some of each."""
    others = [line for line in lines if not _YAML_ITEM.match(line)]
    is_all_keys = all(line in ("---", "...") or _YAML_KEY.fullmatch(line) for line in others)
    return is_all_keys and 0 < len(others) < len(lines)


def _read_unmarked_yaml(text: str, source: str, name: str | None) -> Content:
    try:
        signed = read_lines(text, source)
    except ValueError:
        return read_data(parse_yaml(text, source), source, name)
    try:
        listed = read_data(parse_yaml(text, source), source, name)
    except ValueError:
        _refuse_name(source, name)
        return signed
    if name is None and not re.search(r"(?m)^---", text):
        raise ValueError(
            f"{source}: ambiguous. A dash before a Pauli may be its sign, or mark an item of a "
            "YAML list. Name the file .yaml, or write each sign without a space, as in -XZZXI."
        )
    return listed


def _is_stim_circuit(lines: list[str], suffix: str) -> bool:
    """Lines such as ``X 0`` are Paulis too, so it takes another gate or the suffix to tell."""
    names, is_certain = None, suffix == ".stim"
    for line in filter("}".__ne__, lines):
        if not (match := _STIM_LINE.fullmatch(line.upper())):
            return False
        names = names or {alias for gate in stim.gate_data().values() for alias in gate.aliases}
        if match[1] not in names:
            return False
        is_certain |= bool(match[2] and match[1].strip("IXYZ"))
    return is_certain and bool(lines)
