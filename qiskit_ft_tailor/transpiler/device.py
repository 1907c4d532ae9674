"""What the encoder needs to know about the device that Qiskit is compiling for."""

from collections import defaultdict
from collections.abc import Sequence

from qiskit.circuit import ParameterExpression
from qiskit.circuit.controlflow import CONTROL_FLOW_OP_NAMES
from qiskit.transpiler import CouplingMap, PassManagerConfig, Target

from qiskit_ft_tailor.device.graph import Graph
from qiskit_ft_tailor.device.native_gates import DEFAULT_GATES, GateSet
from qiskit_ft_tailor.faults.noise import Noise

#: An instruction that fails this often is out of service.
_DEAD = 0.4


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
            if len(qubits) == 2 and index.keys() >= set(qubits) and _works(target, name, qubits):
                on_edges[index[qubits[0]], index[qubits[1]]] |= {name}
    return GateSet(names, dict(on_edges))


def _is_plain(target: Target, name: str) -> bool:
    """Whether the name stands for an instruction at any angle, and not at a fixed one."""
    operation = target.operation_from_name(name)
    return isinstance(operation, type) or all(
        isinstance(param, ParameterExpression) for param in operation.params
    )


def _works(target: Target, name: str, qubits: tuple[int, ...]) -> bool:
    if not target.instruction_supported(name, qubits):
        return False
    return (getattr(target[name].get(qubits), "error", None) or 0) < _DEAD


def device_graph(coupling_map: CouplingMap | None, target: Target | None) -> Graph | None:
    """The edges that work, between qubits that work, each priced by its error rate."""
    if not coupling_map:
        return None
    edges = [(a, b) for a, b in coupling_map.get_edges()]
    if target is None or not target.qargs or not len(target.operation_names):
        return Graph(coupling_map.size(), dict.fromkeys(edges, 1.0))
    noise = Noise(target=target)
    typical = noise.typical_strength() or 1.0
    essential = [name for name in ("measure", "sx", "rz", "rx", "u", "h") if name in target]
    alive = {
        qubit
        for qubit in range(coupling_map.size())
        if all(_works(target, name, (qubit,)) for name in essential)
    }
    costs = {}
    for edge in edges:
        if edge not in target.qargs or not alive.issuperset(edge):
            continue
        names = [n for n in target.operation_names_for_qargs(edge) if _works(target, n, edge)]
        if rates := [noise.rate(name, edge) for name in names if name not in CONTROL_FLOW_OP_NAMES]:
            # Few gates on a qubit are measurements, so its readout counts for little.
            readout = sum(noise.rate("measure", (qubit,)) for qubit in edge) / 40
            costs[edge] = max(0.3, (min(rates) + readout) / typical)
    return Graph(coupling_map.size(), costs)


def routes_itself(config: PassManagerConfig, graph: Graph | None) -> bool:
    """Whether layout and routing are needed and are ours, and not a method that the user named."""
    return is_sparse(graph) and {config.layout_method, config.routing_method} <= {None, "ft_tailor"}


def is_sparse(graph: Graph | None) -> bool:
    """Whether some two working qubits have no working edge."""
    return graph is not None and not graph.is_complete
