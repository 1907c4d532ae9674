"""Layout and routing before the gates are lowered, by the stages that the user asked Qiskit for.

Lowering then knows each edge's gate and direction, and writes swaps like any other Clifford.
"""

from collections.abc import Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier as QiskitBarrier
from qiskit.transpiler import CouplingMap, PassManagerConfig, StagedPassManager
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager

from qiskit_ft_tailor.algebra.ops import Barrier, Measure, Op, Swap, qubits_of, relabel


class Routed(NamedTuple):
    """Operations on wires. Qubit i starts on wire i; further wires are only passed through.

    Attributes:
        ops: The operations.
        ends_at: Where the content of each wire ends.
        places: The device's qubit for each wire, if the device has a coupling map.
    """

    ops: Sequence[Op]
    ends_at: list[int]
    places: list[int] | None


def is_sparse(coupling_map: CouplingMap | None) -> bool:
    """Whether some pair of qubits has no edge."""
    if coupling_map is None:
        return False
    size = coupling_map.size()
    pairs = {frozenset(edge) for edge in coupling_map.get_edges()}
    return bool(len(pairs) < size * (size - 1) // 2)


def route(ops: Sequence[Op], num_qubits: int, config: PassManagerConfig, level: int) -> Routed:
    """Place the qubits on the device, and add the swaps that its coupling map needs."""
    if not config.coupling_map:
        return Routed(ops, list(range(num_qubits)), None)
    stage = PassManagerStagePluginManager().get_passmanager_stage
    mapped = StagedPassManager(
        ("layout", "routing"),
        layout=stage("layout", config.layout_method or "default", config, level),
        routing=stage("routing", config.routing_method or "default", config, level),
    ).run(_outline(ops, num_qubits))

    starts = mapped.layout.initial_index_layout(filter_ancillas=True)
    wire = {mapped.qubits[place]: i for i, place in enumerate(starts)}
    routed: list[Op] = []
    for instruction in mapped.data:
        name = instruction.name
        if name == "id" or (name == "barrier" and not instruction.label):
            continue
        wires = [wire.setdefault(qubit, len(wire)) for qubit in instruction.qubits]
        if name == "swap":
            routed.append(Swap(*wires))
        else:
            op = ops[int(instruction.label if name == "barrier" else instruction.params[0])]
            routed.append(relabel(op, dict(zip(qubits_of(op), wires, strict=True)).__getitem__))
    places = [mapped.find_bit(qubit).index for qubit in wire]
    moves = mapped.layout.routing_permutation()
    return Routed(routed, [wire[mapped.qubits[moves[place]]] for place in places], places)


def _outline(ops: Sequence[Op], num_qubits: int) -> QuantumCircuit:
    """A circuit with a stand-in for each operation, which carries the operation's position."""
    tail = len(ops)
    while tail and isinstance(ops[tail - 1], Measure):
        tail -= 1
    outline = QuantumCircuit(num_qubits)
    for i, op in enumerate(ops):
        qubits = qubits_of(op)
        if i == tail:
            # No swap may pass through a qubit that has been read out.
            outline.barrier()
        if isinstance(op, Barrier):
            outline.append(QiskitBarrier(len(qubits), label=str(i)), qubits)
        elif len(qubits) == 1:
            outline.rz(i, *qubits)
        else:
            outline.rzz(i, *qubits)
    # Routing stages merge the barriers that end a circuit, so end on something else.
    outline.id(range(num_qubits))
    return outline
