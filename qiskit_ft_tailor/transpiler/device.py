"""What the encoder needs to know about the device that Qiskit is compiling for."""

from collections import defaultdict
from collections.abc import Sequence

from qiskit.circuit import ParameterExpression
from qiskit.transpiler import Target

from qiskit_ft_tailor.synthesis.native_gates import DEFAULT_GATES, GateSet


def gate_set(target: Target | None, places: Sequence[int] | None) -> GateSet:
    """The target's gates, where qubit i of the circuit is qubit ``places[i]`` of the device.

    Without ``places`` the layout is still open, and every gate is taken to be on every pair.
    """
    if target is None or not len(target.operation_names):
        return DEFAULT_GATES
    names = frozenset(name for name in target.operation_names if _is_plain(target, name))
    if places is None:
        return GateSet(names)
    index = {place: i for i, place in enumerate(places)}
    anywhere = {name for name in names if target.qargs_for_operation_name(name) is None}
    on_edges: dict[tuple[int, int], frozenset[str]] = defaultdict(lambda: frozenset(anywhere))
    for name in names - anywhere:
        for qubits in target.qargs_for_operation_name(name):
            if len(qubits) == 2 and qubits[0] in index and qubits[1] in index:
                on_edges[index[qubits[0]], index[qubits[1]]] |= {name}
    return GateSet(names, dict(on_edges))


def _is_plain(target: Target, name: str) -> bool:
    """Whether the name stands for an instruction at any angle, and not at a fixed one."""
    operation = target.operation_from_name(name)
    return isinstance(operation, type) or all(
        isinstance(param, ParameterExpression) for param in operation.params
    )
