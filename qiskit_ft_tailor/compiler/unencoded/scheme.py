"""The unencoded circuit as a candidate, with a record like any other's."""

from collections.abc import Sequence
from functools import partial

from qiskit import QuantumCircuit
from qiskit.transpiler.passes import UnrollForLoops

from qiskit_ft_tailor.algebra.ops import Barrier, Measure, Op, Reset, Rotation, qubits_of
from qiskit_ft_tailor.compiler.job import Job
from qiskit_ft_tailor.compiler.judge import Judge
from qiskit_ft_tailor.compiler.options import Options
from qiskit_ft_tailor.compiler.scheme import Candidate, Draft, source_of
from qiskit_ft_tailor.compiler.unencoded.baseline import Baseline, on_device
from qiskit_ft_tailor.decoding.record import UNENCODED, Parity
from qiskit_ft_tailor.device.lowering import lower
from qiskit_ft_tailor.device.native_gates import DEFAULT_GATES
from qiskit_ft_tailor.gadgets.rotations.parity_tree import ParityForest


class UnencodedScheme:
    """No code and no checks."""

    name = UNENCODED

    @classmethod
    def called_for(cls, options: Options) -> Sequence["UnencodedScheme"]:
        return [cls()] * options.may_stay_unencoded

    def candidates(self, job: Job, judge: Judge) -> list[Candidate]:
        lacks_reset = not job.device.allows("reset") and Reset in map(type, job.ops)
        is_plain = not (job.logical.has_control_flow_op() or lacks_reset)
        baseline, found = Baseline(job), []
        written = {op.clbit for op in job.ops if isinstance(op, Measure)}
        outputs = [Parity((c,) * (c in written)) for c in range(job.logical.num_clbits)]
        reading = job.num_qubits, len(outputs), (), outputs, source_of(job.ops)
        for circuit, routed in baseline.attempts(job.logical if is_plain else _from_ops(job)):
            write = partial(_written, baseline, circuit, routed.places)
            found.append(Candidate(job, Draft(UNENCODED, "", routed, *reading, write=write)))
        if len(found) == 1:
            return [found[0].placed(judge)]
        placed = (candidate.placed(judge) for candidate in found)
        return [min(placed, key=lambda c: (c.uses_dead_parts, judge.rank(c.prediction)))]


def unencoded_circuit(job: Job) -> QuantumCircuit:
    """The baseline on the device's qubits, with the logical circuit's registers and no record.

    Classical control stays as it is, where the judge cannot read it and Qiskit's choice stands.
    """
    if job.logical.has_control_flow_op():
        circuit, routed = next(Baseline(job).attempts(UnrollForLoops()(job.logical)))
    else:
        (best,) = UnencodedScheme().candidates(job, Judge())
        routed = best.draft.routed
        circuit = QuantumCircuit(best.circuit.qubits, job.logical.clbits, *job.logical.cregs)
        circuit.compose(best.circuit, inplace=True)
    places = routed.places or list(range(circuit.num_qubits))
    circuit = on_device(circuit, places, len(places) if job.graph is None else job.graph.size)
    circuit.name = job.logical.name
    return circuit


def _written(
    baseline: Baseline, circuit: QuantumCircuit, own: list[int] | None, places: list[int] | None
) -> QuantumCircuit:
    return circuit if places is None or places == own else baseline.moved(circuit, places)


def _from_ops(job: Job) -> QuantumCircuit:
    """The circuit with its classical control deferred, and no reset of a qubit still in |0>."""
    ops: list[Op] = []
    forest, touched = ParityForest(ops), set[int]()
    for op in job.ops:
        if isinstance(op, Rotation):
            forest.rotate(op)
            forest.unfold()
        elif not isinstance(op, Reset) or op.qubit in touched:
            ops.append(op)
        if not isinstance(op, Barrier | Reset):
            touched.update(qubits_of(op))
    circuit = QuantumCircuit(job.num_qubits, job.logical.num_clbits)
    lower(ops, circuit, DEFAULT_GATES, fence=False)
    return circuit
