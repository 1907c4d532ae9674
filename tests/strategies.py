"""Random circuits for property tests."""

import math
import random

from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

GATES = get_standard_gate_name_mapping()
CLIFFORDS = ["h", "s", "sdg", "x", "y", "z", "sx", "cx", "cx", "cz", "cy", "swap", "iswap", "ecr"]
ROTATIONS = ["rx", "ry", "rz", "rxx", "ryy", "rzz", "rzx"]
OTHERS = ["t", "u", "p", "cp", "crx", "cry", "ch", "ccx", "cswap", "xx_plus_yy", "u2", "r", "cu"]
NON_UNITARY = ["measure", "reset", "barrier", "barrier"]

seeds = st.integers(0, 2**32)


def random_circuit(seed, num_qubits, length, names, clifford_angles=0.3, measure=True):
    rng = random.Random(seed)
    circuit = QuantumCircuit(num_qubits, num_qubits if measure else 0)

    def angle():
        if rng.random() < clifford_angles:
            return rng.randrange(-4, 5) * math.pi / 2
        return rng.uniform(0.3, 1.2) * rng.choice((1, -1))

    for _ in range(length):
        name = rng.choice(names)
        if name == "barrier":
            circuit.barrier(rng.sample(range(num_qubits), rng.randint(1, num_qubits)))
        elif name == "measure":
            circuit.measure(rng.randrange(num_qubits), rng.randrange(num_qubits))
        elif (gate := GATES[name]).num_qubits <= num_qubits:
            operation = gate.base_class(*(angle() for _ in gate.params))
            circuit.append(operation, rng.sample(range(num_qubits), gate.num_qubits))
    if measure:
        for qubit in rng.sample(range(num_qubits), rng.randint(1, num_qubits)):
            circuit.measure(qubit, qubit)
    return circuit


def random_label(rng, size):
    """A Pauli label that is not the identity."""
    while set(label := "".join(rng.choices("IXYZ", k=size))) == {"I"}:
        pass
    return label
