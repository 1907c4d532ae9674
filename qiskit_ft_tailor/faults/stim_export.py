"""An encoded Clifford circuit as a Stim circuit, with noise, detectors and observables."""

from collections.abc import Sequence

import stim
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qiskit_ft_tailor.algebra.gates import read_instructions
from qiskit_ft_tailor.algebra.ops import Barrier, Measure, Reset, is_clifford
from qiskit_ft_tailor.algebra.stim_text import stim_line
from qiskit_ft_tailor.faults.encoding import Encoding
from qiskit_ft_tailor.faults.noise import INITIALISATION, Noise


def to_stim(
    physical: QuantumCircuit, *, p: float = 0.0, target: Target | None = None
) -> stim.Circuit:
    """Convert an encoded circuit whose angles are all multiples of pi/2.

    Each check becomes a ``DETECTOR``. Classical bit i of the logical circuit becomes observable i,
    which Stim reports, as ever, relative to a noiseless run.

    Args:
        physical: An encoded circuit.
        p: The strength of the standard noise model to write in.
        target: A device whose error rates replace the standard model.
    """
    encoding = Encoding.of(physical)
    outputs = [output.clbits for output in encoding.outputs]
    return noisy_stim(physical, Noise(p, target), encoding.checks, outputs)


def noisy_stim(
    circuit: QuantumCircuit,
    noise: Noise,
    checks: Sequence[Sequence[int]],
    outputs: Sequence[Sequence[int]],
) -> stim.Circuit:
    """Any Clifford circuit under a noise model, with parities of its bits annotated."""
    lines: list[str] = []
    started: set[int] = set()
    written: list[int] = []

    def fail(channel: str, name: str, qubits: tuple[int, ...]) -> None:
        if rate := noise.rate(name, qubits):
            lines.append(f"{channel}({rate}) {' '.join(map(str, qubits))}")

    for index, (instruction, qubits, ops) in enumerate(read_instructions(circuit)):
        if not qubits or (ops and isinstance(ops[0], Barrier)):
            continue
        if len(qubits) > 2 or not all(map(is_clifford, ops)):
            raise ValueError(
                f"Stim runs one- and two-qubit Clifford gates only, and instruction {index} is "
                f"'{instruction.name}' with parameters {instruction.params}. Bind every angle to a "
                "multiple of pi/2, or use Aer."
            )
        for qubit in sorted(set(qubits) - started):
            fail("X_ERROR", INITIALISATION, (qubit,))
        started.update(qubits)
        for op in ops:
            if isinstance(op, Measure):
                rate = noise.rate("measure", (op.qubit,))
                lines.append(f"M({rate}) {op.qubit}" if rate else stim_line(op))
                written.append(op.clbit)
            else:
                lines.append(stim_line(op))
            if isinstance(op, Reset):
                fail("X_ERROR", "reset", (op.qubit,))
        if not ops or not all(isinstance(op, Measure | Reset) for op in ops):
            fail(f"DEPOLARIZE{len(qubits)}", instruction.name, qubits)

    offset = {clbit: i - len(written) for i, clbit in enumerate(written)}

    def records(clbits: Sequence[int]) -> str:
        return " ".join(f"rec[{offset[clbit]}]" for clbit in clbits if clbit in offset)

    lines += [f"DETECTOR {records(check)}" for check in checks]
    lines += [f"OBSERVABLE_INCLUDE({i}) {records(output)}" for i, output in enumerate(outputs)]
    return stim.Circuit("\n".join(lines))
