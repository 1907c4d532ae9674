"""Passes that turn a whole circuit into a gadget on a given code."""

from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PropertySet, TransformationPass

from qiskit_ft_tailor.codes.stabilizer import StabilizerCode
from qiskit_ft_tailor.synthesis.flags import add_flags
from qiskit_ft_tailor.synthesis.gadget import Gadget
from qiskit_ft_tailor.synthesis.stitching import stitch_circuit


def adopt_qubits(properties: PropertySet, dag: DAGCircuit) -> DAGCircuit:
    """Make a widened circuit's qubits the input qubits, or ``circuit.layout`` would be wrong."""
    properties["original_qubit_indices"] = {qubit: i for i, qubit in enumerate(dag.qubits)}
    properties["num_input_qubits"] = dag.num_qubits()
    return dag


def _replace(properties: PropertySet, dag: DAGCircuit, gadget: Gadget) -> DAGCircuit:
    replacement = circuit_to_dag(gadget.circuit)
    replacement.name, replacement.metadata = dag.name, dag.metadata
    return adopt_qubits(properties, replacement)


class SolveAndStitch(TransformationPass):
    """Replace a logical Clifford circuit by :func:`.stitch_circuit` of it. Run it before layout."""

    def __init__(self, code: StabilizerCode) -> None:
        super().__init__()
        self._code = code

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        return _replace(self.property_set, dag, stitch_circuit(self._code, dag_to_circuit(dag)))


class InsertFlags(TransformationPass):
    """Replace a physical Clifford circuit by :func:`.add_flags` of it. Run it before layout."""

    def __init__(self, code: StabilizerCode) -> None:
        super().__init__()
        self._code = code

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        return _replace(self.property_set, dag, add_flags(self._code, dag_to_circuit(dag)))
