"""What a pass must do when it gives the circuit more qubits."""

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PropertySet


def adopt_qubits(properties: PropertySet, dag: DAGCircuit) -> DAGCircuit:
    """Make a widened circuit's qubits the input qubits, or ``circuit.layout`` would be wrong."""
    properties["original_qubit_indices"] = {qubit: i for i, qubit in enumerate(dag.qubits)}
    properties["num_input_qubits"] = dag.num_qubits()
    return dag
