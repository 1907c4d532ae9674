"""Encode a Qiskit circuit in a quantum code, and certify which faults can still go unnoticed.

The names listed here are the public API; every submodule is private. Each name is imported on
first use, because Qiskit imports this package in every ``transpile()`` call.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qiskit_ft_tailor.codes.families import get_code as get_code
    from qiskit_ft_tailor.codes.stabilizer import CSSCode as CSSCode
    from qiskit_ft_tailor.codes.stabilizer import StabilizerCode as StabilizerCode
    from qiskit_ft_tailor.decoding.decode import DecodedResult as DecodedResult
    from qiskit_ft_tailor.decoding.decode import decode as decode
    from qiskit_ft_tailor.faults.certificate import Certificate as Certificate
    from qiskit_ft_tailor.faults.certificate import Fault as Fault
    from qiskit_ft_tailor.faults.certificate import certify as certify
    from qiskit_ft_tailor.faults.encoding import code_qubits as code_qubits
    from qiskit_ft_tailor.faults.stim_export import to_stim as to_stim
    from qiskit_ft_tailor.transpiler.pass_manager import (
        generate_ft_pass_manager as generate_ft_pass_manager,
    )

_HOMES = {
    "CSSCode": "codes.stabilizer",
    "Certificate": "faults.certificate",
    "DecodedResult": "decoding.decode",
    "Fault": "faults.certificate",
    "StabilizerCode": "codes.stabilizer",
    "certify": "faults.certificate",
    "code_qubits": "faults.encoding",
    "decode": "decoding.decode",
    "generate_ft_pass_manager": "transpiler.pass_manager",
    "get_code": "codes.families",
    "to_stim": "faults.stim_export",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return list(__all__)
