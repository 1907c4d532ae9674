"""Turning routed operations into the circuit that an encoding pass returns."""

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, PassManagerConfig, PropertySet, TransformationPass

from qiskit_ft_tailor.compiler.logical.control_flow import loop_indices
from qiskit_ft_tailor.decoding.record import (
    CLASSICAL_REGISTER,
    METADATA_KEY,
    QUANTUM_REGISTER,
    Encoding,
)
from qiskit_ft_tailor.device.lowering import lower
from qiskit_ft_tailor.routing.wires import Routed
from qiskit_ft_tailor.transpiler.collector import rare_collections
from qiskit_ft_tailor.transpiler.device import gate_set
from qiskit_ft_tailor.transpiler.widening import adopt_qubits


def lowered(
    logical: QuantumCircuit,
    routed: Routed,
    num_clbits: int,
    config: PassManagerConfig,
    measures: bool,
) -> QuantumCircuit:
    """The operations in the device's gates."""
    circuit = QuantumCircuit(
        QuantumRegister(len(routed.ends_at), QUANTUM_REGISTER),
        ClassicalRegister(num_clbits, CLASSICAL_REGISTER),
        name=logical.name,
    )
    gates = gate_set(config.target, routed.places)
    lower(routed.ops, circuit, gates, fence=True, keep_state=not measures)
    return circuit


def register_sizes(logical: QuantumCircuit) -> tuple[int, ...]:
    """The groups of bits in a counts key. Loose or shared bits make one group, without spaces."""
    if [bit for register in logical.cregs for bit in register] == list(logical.clbits):
        return tuple(register.size for register in logical.cregs)
    return (logical.num_clbits,)


class Encoded(NamedTuple):
    """One encoding of a circuit, and what its user is to be warned of."""

    circuit: QuantumCircuit
    encoding: Encoding
    routed: Routed
    warnings: Sequence[str]


class EncodingPass(TransformationPass):
    """Replace a logical circuit by what :meth:`encode` makes of it."""

    @abstractmethod
    def encode(self, logical: QuantumCircuit) -> Encoded: ...

    @rare_collections()
    def run(self, dag: DAGCircuit) -> DAGCircuit:
        logical = dag_to_circuit(dag, copy_operations=False)
        return _published(self.property_set, logical, self.encode(logical))


def _published(properties: PropertySet, logical: QuantumCircuit, encoded: Encoded) -> DAGCircuit:
    """Attach the record to the circuit, and tell the pass manager where its qubits are."""
    physical, encoding, (_, ends_at, places), _ = encoded
    for text in encoded.warnings:
        warnings.warn(f"Circuit {logical.name!r}: {text}", stacklevel=4)
    physical.metadata = {**logical.metadata, METADATA_KEY: encoding.to_json()}
    unused = set(logical.parameters).difference(physical.parameters, loop_indices(logical))
    # A parameter that no gate needs any more must still be there to be bound.
    physical.global_phase = sum(unused)
    if places is not None:
        properties["layout"] = Layout(dict(zip(physical.qubits, places, strict=True)))
    if ends_at != sorted(ends_at):
        properties["virtual_permutation_layout"] = Layout(
            {physical.qubits[wire]: qubit for qubit, wire in enumerate(ends_at)}
        )
    return adopt_qubits(properties, circuit_to_dag(physical, copy_operations=False))
