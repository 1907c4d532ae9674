"""Reading OpenQASM files, and writing encoded circuits."""

import contextlib
import io
import json
import os
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3, qpy

from qiskit_ft_tailor.codes.text import read_text
from qiskit_ft_tailor.faults.encoding import METADATA_KEY
from qiskit_ft_tailor.faults.stim_export import to_stim

FORMATS = ("qasm", "qpy", "stim")
_RECORD_COMMENT = "// metadata: "


def read_circuit(path: Path) -> QuantumCircuit:
    """An OpenQASM 2 or 3 file. An error names the file and, where the parser gives it, the line."""
    text = read_text(path)
    if f'{_RECORD_COMMENT}{{"{METADATA_KEY}"' in text:
        raise ValueError(f"{path}: this circuit is already encoded. Pass the logical circuit.")
    code = re.sub(r"//[^\n]*|/\*.*?\*/", "", text, flags=re.DOTALL)
    version = re.match(r"\s*OPENQASM\s+(\d+)", code)
    is_second = version[1] == "2" if version else "qelib1.inc" in code
    circuit = _read_second(text, code, path) if is_second else _read_third(text, code, path)
    circuit.name = path.name
    return circuit


def _read_second(text: str, code: str, path: Path) -> QuantumCircuit:
    # Files use gates that old Qiskit had in qelib1.inc, but their own definitions come first.
    own = set(re.findall(r"\b(?:gate|opaque)\s+(\w+)", code)) - {"delay"}
    extras = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
    try:
        return qasm2.loads(
            text,
            include_path=(path.parent,),
            custom_instructions=extras,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except qasm2.QASM2Error as error:
        message = error.message.removeprefix("<input>:")
        raise ValueError(f"{path}:{message}") from None


def _read_third(text: str, code: str, path: Path) -> QuantumCircuit:
    from openqasm3.parser import QASM3ParsingError

    if not code.strip():
        raise ValueError(f"{path}: the file holds no circuit.")
    complaints = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaints):
            return qasm3.loads(text)
    except qasm3.QASM3Error as error:
        raise ValueError(f"{path}:{error.message}") from None
    except QASM3ParsingError as error:
        cause = error.__cause__
        token = getattr(cause.args[0], "offendingToken", None) if cause and cause.args else None
        found = f"{token.line},{token.column}: unexpected {token.text!r}" if token else ""
        detail = found or str(error) or complaints.getvalue().strip()
        raise ValueError(f"{path}:{detail} (read as OpenQASM 3)") from None


def serialise(physical: QuantumCircuit, kind: str, p: float) -> bytes:
    """An encoded circuit in one of :data:`FORMATS`. Only Stim's format holds the noise."""
    if kind == "qpy":
        buffer = io.BytesIO()
        qpy.dump(physical, buffer)
        return buffer.getvalue()
    if kind == "stim":
        return f"{to_stim(physical, p=p)}\n".encode()
    record = json.dumps({METADATA_KEY: physical.metadata[METADATA_KEY]})
    return f"{qasm3.dumps(physical)}{_RECORD_COMMENT}{record}\n".encode()


def write_file(path: Path, content: bytes) -> None:
    """Write all of the content or, on failure, leave what was there."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(content)
        else:
            partial.write_bytes(content)
            partial.replace(path.resolve())
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise ValueError(f"{path}: cannot be written ({error.strerror}).") from None
