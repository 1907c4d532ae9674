"""The one reading of a Qiskit ``Target``."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from qiskit.circuit import ParameterExpression
from qiskit.circuit.controlflow import CONTROL_FLOW_OP_NAMES
from qiskit.transpiler import Target

from qiskit_ft_tailor.device.native_gates import DEFAULT_GATES, GateSet

#: An instruction that fails this often is out of service.
DEAD = 0.4
Qubits = tuple[int, ...]


class Listed(NamedTuple):
    """What a target says of an instruction on some qubits."""

    error: float | None = None
    seconds: float | None = None


class Device:
    """A target's instructions and calibration, as plain data. Without one, anything is allowed."""

    def __init__(self, target: Target | None = None) -> None:
        self.num_qubits: int | None = getattr(target, "num_qubits", None) or None
        self.dt: float | None = getattr(target, "dt", None)
        #: For each instruction, where it runs. The key None stands for all qubits.
        self.listed: dict[str, dict[Qubits | None, Listed]] = {}
        self._plain: set[str] = set()
        for name, table in target.items() if target is not None else ():
            self.listed[name] = {
                qubits: Listed(getattr(own, "error", None), getattr(own, "duration", None))
                for qubits, own in table.items()
            }
            self._plain.update([name] * _is_plain(target, name))
        qubits = getattr(target, "qubit_properties", None) or ()
        self.coherence = {
            i: (getattr(own, "t1", None), getattr(own, "t2", None)) for i, own in enumerate(qubits)
        }
        #: The instructions on each directed edge.
        self.edges: dict[Qubits, list[str]] = defaultdict(list)
        for name in self.listed.keys() - CONTROL_FLOW_OP_NAMES:
            for edge in (q for q in self.listed[name] if q is not None and len(q) == 2):
                self.edges[edge].append(name)
        times = (self.of(name, edge).seconds for edge in self.edges for name in self.edges[edge])
        #: The median duration of the two-qubit gates, if the target lists any.
        self.step = median([time for time in times if time])

    def of(self, name: str, qubits: Qubits) -> Listed:
        return self.listed.get(name, {}).get(qubits, Listed())

    def allows(self, name: str) -> bool:
        return not self.listed or name in self.listed

    def works(self, name: str, qubits: Qubits) -> bool:
        table = self.listed[name]
        return (qubits in table or None in table) and (self.of(name, qubits).error or 0) < DEAD

    def is_alive(self, qubit: int) -> bool:
        essential = self.listed.keys() & {"measure", "sx", "rz", "rx", "u", "h"}
        return all(self.works(name, (qubit,)) for name in essential)

    def gate_set(self, places: Sequence[int] | None = None) -> GateSet:
        """The gates, where qubit i of the circuit is qubit ``places[i]`` of the device.

        Without ``places`` the layout is still open, and every gate is taken to be on every pair.
        """
        if not self.listed:
            return DEFAULT_GATES
        index = {place: i for i, place in enumerate(places or ())}
        anywhere = frozenset(name for name in self._plain if None in self.listed[name])
        on_edges = {}
        for a, b in (edge for edge in self.edges if index.keys() >= set(edge)):
            if own := {n for n in self.edges[a, b] if n in self._plain and self.works(n, (a, b))}:
                on_edges[index[a], index[b]] = anywhere | own
        return GateSet(frozenset(self._plain), on_edges)


def median(values: Sequence[float]) -> float | None:
    return sorted(values)[len(values) // 2] if values else None


def _is_plain(target: Any, name: str) -> bool:
    """Whether the name stands for an instruction at any angle, and not at a fixed one."""
    operation = target.operation_from_name(name)
    return isinstance(operation, type) or all(
        isinstance(param, ParameterExpression) for param in operation.params
    )
