"""Running circuits in Aer under the standard noise model."""

from collections import defaultdict

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveProbabilities
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError, depolarizing_error, pauli_error

from qiskit_ft_tailor.algebra.gates import nested_instructions
from qiskit_ft_tailor.faults.noise import FLIPS, Noise

_NEGLIGIBLE = 1e-13


def _flip(p: float) -> QuantumError:
    return pauli_error([("X", p), ("I", 1 - p)])


def _noise_model(circuit: QuantumCircuit, p: float) -> NoiseModel:
    model = NoiseModel()
    sizes = {item.name: len(item.qubits) for item in nested_instructions(circuit)}
    for name, size in sizes.items():
        rate = Noise(p).rate(name, tuple(range(size)))
        if rate and name not in FLIPS:
            # Aer's parameter counts the identity among the Paulis that may strike.
            model.add_all_qubit_quantum_error(depolarizing_error(rate / (1 - 4**-size), size), name)
    if p:
        model.add_all_qubit_quantum_error(_flip(p), "reset")
        model.add_all_qubit_readout_error(ReadoutError([[1 - p, p], [p, 1 - p]]))
    return model


def outcome_probabilities(
    circuit: QuantumCircuit, *, p: float, shots: int, seed: int | None
) -> dict[int, float]:
    """The chance of each value of the classical bits, in the standard model at strength p.

    Each shot draws its faults and its mid-circuit results, and contributes the whole distribution
    of the final measurements. So rare errors show even where the outcomes are too many to sample.
    """
    body, final = _split_final_measurements(circuit)
    noisy = circuit.copy_empty_like()
    if p:
        used = {qubit for item in circuit.data if item.name != "barrier" for qubit in item.qubits}
        for qubit in sorted(used, key=lambda qubit: circuit.find_bit(qubit).index):
            noisy.append(_flip(p), [qubit])
    noisy.compose(body, inplace=True)
    for qubit in final if p else ():
        noisy.append(_flip(p), [qubit])
    qubits = list(final) or [0]
    noisy.append(SaveProbabilities(len(qubits), label="final", conditional=True), qubits)

    is_random = p > 0 or not set(FLIPS).isdisjoint(item.name for item in nested_instructions(body))
    simulator = AerSimulator(
        method="statevector", fusion_enable=False, noise_model=_noise_model(circuit, p)
    )
    result = simulator.run(noisy, shots=shots if is_random else 1, seed_simulator=seed).result()
    if not result.success:
        raise ValueError(f"Aer could not run circuit {circuit.name!r}: {result.status}")
    data = result.data()
    counts = data.get("counts") or dict.fromkeys(data["final"], 1)

    outcomes = [0]
    for clbit in final.values():
        outcomes += [outcome | 1 << clbit for outcome in outcomes]
    chances: dict[int, float] = defaultdict(float)
    for key, probabilities in data["final"].items():
        earlier = int(key or "0", 16) & ~outcomes[-1]
        share = counts[key] / sum(counts.values())
        for index in np.flatnonzero(probabilities > _NEGLIGIBLE):
            chances[earlier | outcomes[index % len(outcomes)]] += share * probabilities[index]
    return chances


def _split_final_measurements(circuit: QuantumCircuit) -> tuple[QuantumCircuit, dict[int, int]]:
    """The circuit without its last measurements, and the classical bit that each qubit goes to."""
    busy: set[object] = set()
    final: dict[int, int] = {}
    kept = []
    for item in reversed(circuit.data):
        if item.name == "barrier":
            continue
        if item.name == "measure" and busy.isdisjoint(item.qubits + item.clbits):
            final[circuit.find_bit(item.qubits[0]).index] = circuit.find_bit(item.clbits[0]).index
        else:
            kept.append(item)
        busy.update(item.qubits + item.clbits)
    body = circuit.copy_empty_like()
    for item in reversed(kept):
        body.append(item)
    return body, final
