"""Where each fault in a circuit on a code ends up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit

from qiskit_ft_tailor.algebra.gf2 import bits
from qiskit_ft_tailor.algebra.ops import Barrier, Measure, Reset, Rotation, quarter_turns
from qiskit_ft_tailor.algebra.paulis import PackedPauli, X, Z, label_of
from qiskit_ft_tailor.codes.operators import CodeOperators
from qiskit_ft_tailor.faults.certificate import certify_claim, gadget_claim, sites_of
from qiskit_ft_tailor.faults.engine import Signatures, Site, letters_at
from qiskit_ft_tailor.faults.noise import Noise


@dataclass(frozen=True)
class FaultRow:
    """One fault after one gate, and what it becomes. Labels have their first qubit on the right.

    Attributes:
        index: The gate's position in ``circuit.data``.
        gate: Its name.
        qubits: Its qubits.
        pauli: The fault, on those qubits.
        output: The error on the code's qubits when the circuit ends, without its sign.
        flags: The classical bits that the fault flips.
        negates: The positions of the non-Clifford rotations whose angle it negates.
        outcome: ``"detected"`` by a flag or a stabilizer, ``"harmless"``, or ``"undetected"``.
    """

    index: int
    gate: str
    qubits: tuple[int, ...]
    pauli: str
    output: str
    flags: tuple[int, ...]
    negates: tuple[int, ...]
    outcome: str


def backward(
    sites: Sequence[Site], num_qubits: int, n: int, num_clbits: int = 0
) -> Iterator[tuple[int, Signatures]]:
    """For t from the end down to 0, what a Pauli just before site t becomes.

    A signature holds the final error on the first n qubits as a :meth:`.PackedPauli.vector`, then a
    bit for each classical bit flipped, then a bit for each site whose rotation is negated.
    """
    now = Signatures(num_qubits)
    for qubit in range(n):
        now.mark((qubit,), (Z,), 1 << qubit)
        now.mark((qubit,), (X,), 1 << (n + qubit))
    yield len(sites), now
    for index in reversed(range(len(sites))):
        for op in reversed(sites[index].ops):
            if isinstance(op, Measure):
                now.x[op.qubit] ^= 1 << (2 * n + op.clbit)
            elif isinstance(op, Reset):
                now.x[op.qubit] = now.z[op.qubit] = 0
            elif isinstance(op, Rotation) and quarter_turns(op.angle) is None:
                now.mark(op.qubits, op.letters, 1 << (2 * n + num_clbits + index))
            elif not isinstance(op, Barrier):
                now.undo(op)
        yield index, now


def tabulate_faults(code: CodeOperators, circuit: QuantumCircuit) -> list[FaultRow]:
    """A row for each Pauli after each gate of a gadget's circuit."""
    n, width, sites = code.n, circuit.num_clbits, sites_of(circuit)
    certificate = certify_claim(circuit, gadget_claim(code, width), Noise())
    undetected = {(fault.index, fault.pauli) for fault in certificate.undetected}
    rows = []
    for time, now in backward(sites, circuit.num_qubits, n, width):
        name, qubits, ops = sites[time - 1] if time else Site("", (), ())
        if any(isinstance(op, Barrier | Measure | Reset) for op in ops):
            continue
        for entry, signature in reversed(list(enumerate(now.table(qubits)))[1:]):
            pauli = label_of(letters_at(entry, len(qubits)))
            error = PackedPauli.from_vector(signature % 4**n, n)
            flags = tuple(bits((signature >> 2 * n) % 2**width))
            if (time - 1, pauli) in undetected:
                outcome = "undetected"
            elif flags or any(map(error.anticommutes, code.stabilizers)):
                outcome = "detected"
            else:
                outcome = "harmless"
            negates = tuple(bits(signature >> (2 * n + width)))
            rows.append(
                FaultRow(time - 1, name, qubits, pauli, error.label(n), flags, negates, outcome)
            )
    return rows[::-1]
