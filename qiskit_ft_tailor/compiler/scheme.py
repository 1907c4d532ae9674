"""What a scheme is, and the one path from its draft to a circuit with a record."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from qiskit_ft_tailor.compiler.job import Job
from qiskit_ft_tailor.compiler.options import Options
from qiskit_ft_tailor.decoding.claims import certify_encoding
from qiskit_ft_tailor.decoding.record import (
    CLASSICAL_REGISTER,
    QUANTUM_REGISTER,
    Blocks,
    Encoding,
    Parity,
    digest,
)
from qiskit_ft_tailor.device.lowering import lower
from qiskit_ft_tailor.faults.certificate import Certificate
from qiskit_ft_tailor.routing.wires import Routed


class Draft(NamedTuple):
    """Routed operations, and how to read their bits. The fields are those of :class:`.Encoding`."""

    routed: Routed
    n: int
    num_clbits: int
    checks: Sequence[tuple[int, ...]]
    outputs: Sequence[Parity]
    source: str
    blocks: Blocks | None = None


class Note(NamedTuple):
    """A line for the certificate, and whether it deserves a warning too."""

    text: str
    is_urgent: bool = True


class Candidate:
    """A draft in the device's gates, with its record."""

    def __init__(self, job: Job, draft: Draft) -> None:
        logical, routed = job.logical, draft.routed
        self.draft, self.noise = draft, replace(job.noise, places=routed.places)
        #: What its scheme has to say of it, should it win.
        self.remarks: Callable[[], list[Note]] = list
        self.circuit = QuantumCircuit(
            QuantumRegister(len(routed.ends_at), QUANTUM_REGISTER),
            ClassicalRegister(draft.num_clbits, CLASSICAL_REGISTER),
            name=logical.name,
        )
        gates = job.device.gate_set(routed.places)
        lower(routed.ops, self.circuit, gates, fence=True, keep_state=not job.measures)
        places = routed.places or range(len(routed.ends_at))
        self.encoding = Encoding(
            n=draft.n,
            num_logical=logical.num_qubits,
            num_clbits=draft.num_clbits,
            checks=tuple(draft.checks),
            outputs=tuple(draft.outputs),
            register_sizes=_register_sizes(logical),
            stays_encoded=not job.measures,
            ends_at=tuple(places[wire] for wire in routed.ends_at[: draft.n]),
            source=draft.source,
            blocks=draft.blocks,
        )

    @cached_property
    def certificate(self) -> Certificate:
        """A rough certificate, which is enough to rank the plans of one program."""
        return self.certify(rough=True)

    def certify(self, rough: bool = False) -> Certificate:
        ends_at = self.draft.routed.ends_at
        return certify_encoding(self.circuit, self.encoding, ends_at, self.noise, rough)


class Scheme(Protocol):
    """A way to protect a whole circuit."""

    @classmethod
    def called_for(cls, options: Options) -> Sequence["Scheme"]:
        """The forms of this scheme that are to compete. Raises if it cannot honour an option."""

    def best(self, job: Job) -> Candidate:
        """Its best circuit. Raises a ``TranspilerError`` if it does not fit the device."""


def source_of(steps: Sequence[Sequence[object]]) -> str:
    """The digest of a logical circuit's gates, which tells its results from another's."""
    return digest([list(map(str, step)) for step in steps])


def _register_sizes(logical: QuantumCircuit) -> tuple[int, ...]:
    """The groups of bits in a counts key. Loose or shared bits make one group, without spaces."""
    if [bit for register in logical.cregs for bit in register] == list(logical.clbits):
        return tuple(register.size for register in logical.cregs)
    return (logical.num_clbits,)
