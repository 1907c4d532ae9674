"""Keeping Qiskit's later stages from redoing what the encoder has settled."""

from collections.abc import Container, Iterable
from typing import Any

from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import PassManagerState
from qiskit.transpiler import AnalysisPass, PropertySet

#: Fences stop a pass from seeing two gates at once. The first also rewrites a lone gate, with
#: non-Clifford angles, if the other direction of its edge has a lower error rate.
_RESYNTHESIS = frozenset(
    {"TwoQubitPeepholeOptimization", "CommutativeCancellation", "ConsolidateBlocks"}
)
#: The first carries each turn about Z into the phases of all later gates, and then no check can be
#: shown to pass. The second drops the circuit's metadata, and with it the record.
_IQM = frozenset({"IQMOptimizeSingleQubitGates", "IQMNaiveResonatorMoving"})
#: These would move the qubits, and so turn gates that were written for their edge's direction.
_PLACEMENT = frozenset({"SetLayout", "VF2PostLayout"})


#: Where `h` is native, this would trade named Cliffords for `u`, which no stabilizer method runs.
_EULER = frozenset({"Optimize1qGatesDecomposition"})
_HELD = "ft_tailor_held"


def is_not_held(property_set: PropertySet) -> bool:
    return not property_set[_HELD]


class HoldEncoding(AnalysisPass):
    """Mark as already done, for the rest of this run, the passes that would harm an encoding.

    An init plugin cannot choose the later stages. A pass manager does skip any pass in its set of
    completed passes, and this is the one handle that an earlier pass has on a later one. Should a
    Qiskit release stop honouring it, the output stays correct, and its certificate shows the loss.
    """

    def __init__(self, basis_gates: Container[str] | None = None) -> None:
        super().__init__()
        names = _RESYNTHESIS | _IQM
        self._names = names | _EULER if basis_gates and "h" in basis_gates else names

    def run(self, dag: DAGCircuit) -> None:
        self.property_set[_HELD] = True

    def update_status(self, state: PassManagerState, run_state: Any) -> PassManagerState:
        names = self._names | _PLACEMENT if state.property_set["layout"] else self._names
        status = state.workflow_status
        status.completed_passes = _Completed(status.completed_passes, names)
        return super().update_status(state, run_state)


class _Completed(set[object]):
    """A set of passes that also holds every pass of certain classes, and cannot lose them."""

    def __init__(self, passes: Iterable[object] = (), names: frozenset[str] = frozenset()) -> None:
        super().__init__(passes)
        self._names = names

    def __contains__(self, task: object) -> bool:
        return type(task).__name__ in self._names or super().__contains__(task)
