"""The unencoded circuit as a candidate, with a record like any other's."""

from collections.abc import Sequence
from functools import partial

from qiskit import QuantumCircuit
from qiskit.transpiler import CircuitTooWideForTarget
from qiskit.transpiler.passes import UnrollForLoops

from qiskit_ft_tailor.algebra.ops import Op, Reset, Rotation
from qiskit_ft_tailor.compiler.hubs.building import rescheduled
from qiskit_ft_tailor.compiler.job import Job
from qiskit_ft_tailor.compiler.judge import Judge
from qiskit_ft_tailor.compiler.options import Options
from qiskit_ft_tailor.compiler.scheme import Candidate, Draft, plain_outputs
from qiskit_ft_tailor.compiler.unencoded.baseline import Baseline, on_device
from qiskit_ft_tailor.decoding.record import UNENCODED
from qiskit_ft_tailor.device.lowering import lower
from qiskit_ft_tailor.device.native_gates import DEFAULT_GATES
from qiskit_ft_tailor.device.rules import measured_last, with_resets
from qiskit_ft_tailor.gadgets.rotations.parity_tree import ParityForest

_MOST_GROWTH, _CLEARLY = 2, 0.99


class UnencodedScheme:
    """No code and no checks."""

    name, takes_checks = UNENCODED, True

    @classmethod
    def called_for(cls, options: Options) -> Sequence["UnencodedScheme"]:
        return [cls()] * options.may_stay_unencoded

    def candidates(self, job: Job, judge: Judge) -> list[Candidate]:
        must, width = job.must_measure_last(job.ops), measured_last(job.ops, job.num_qubits)[2]
        # Where a measurement leaves its qubit undefined, the circuit cannot go on from it.
        must |= job.mid_circuit == "reset" and with_resets(job.ops) != job.ops and width <= job.room
        found = [_best(job, judge, must)]
        # Measuring only at the end takes more qubits, and saves the wait.
        fits = job.num_qubits < width <= min(job.room, _MOST_GROWTH * job.num_qubits + 4)
        if fits and not must and job.device.is_calibrated:
            found.append(_best(job, judge, True))
        if job.device.is_calibrated and job.measures and (ours := rescheduled(job)) is not None:
            # Qiskit's own circuit stands unless ours is clearly better.
            ours = ours.placed(judge)
            found += [ours] * (ours.prediction.faults < _CLEARLY * found[0].prediction.faults)
        return sorted(found, key=lambda candidate: candidate.rank(judge))


def _best(job: Job, judge: Judge, measures_last: bool) -> Candidate:
    logical, moves = _acceptable(job, measures_last)
    baseline, found = Baseline(job), []
    form = "measured last" * (logical.num_qubits > job.num_qubits)
    outputs = plain_outputs(job)
    reading = job.num_qubits, len(outputs), (), outputs, job.source
    for circuit, routed in baseline.attempts(logical):
        write = partial(baseline.written, circuit, routed.places)
        draft = Draft(UNENCODED, form, routed.after(moves), *reading, write=write)
        found.append(Candidate(job, draft).placed(judge))
    return min(found, key=lambda candidate: candidate.rank(judge))


def unencoded_circuit(job: Job) -> QuantumCircuit:
    """The baseline on the device's qubits, with the logical circuit's registers and no record.

    Classical control that the device has stays as it is. The judge cannot read it, so there
    Qiskit's choice stands.
    """
    unrolled = UnrollForLoops()(job.logical) if job.logical.has_control_flow_op() else job.logical
    controls = {item.name for item in unrolled.data if item.is_control_flow()}
    if controls and not (job.device.is_calibrated and controls - job.device.listed.keys()):
        circuit, routed = next(Baseline(job).attempts(unrolled))
    else:
        best = UnencodedScheme().candidates(job, Judge())[0]
        routed = best.draft.routed
        circuit = QuantumCircuit(best.circuit.qubits, job.logical.clbits, *job.logical.cregs)
        circuit.compose(best.circuit, inplace=True)
    places = routed.places or list(range(circuit.num_qubits))
    circuit = on_device(circuit, places, len(places) if job.graph is None else job.graph.size)
    circuit.name = job.logical.name
    return circuit


def _acceptable(job: Job, measures_last: bool) -> tuple[QuantumCircuit, list[int]]:
    """The circuit as the device and the engine take it, and where that leaves each qubit."""
    ops, moves, width = job.ops, list(range(job.num_qubits)), job.num_qubits
    is_plain = not job.logical.has_control_flow_op() and not any(
        name.startswith(("measure_", "reset_")) for name in job.logical.count_ops()
    )
    if measures_last:
        ops, moves, width = measured_last(ops, width, width * (not job.measures))
        is_plain &= width == job.num_qubits and Reset not in map(type, job.ops)
    if is_plain:
        return job.logical, moves
    if width > job.room:
        raise CircuitTooWideForTarget(
            f"Circuit {job.logical.name!r} needs {width} qubits, even unencoded."
        )
    pairs: list[Op] = []
    forest = ParityForest(pairs)
    for op in ops:
        if isinstance(op, Rotation):
            forest.rotate(op)
            forest.unfold()
        else:
            pairs.append(op)
    circuit = QuantumCircuit(width, job.logical.num_clbits)
    lower(pairs, circuit, DEFAULT_GATES, fence=False)
    return circuit, moves
