"""Circuits at their true angles on calibrated devices, with noise made of Aer's channels."""

import os
from collections import defaultdict
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import PTM, Operator, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import QuantumError, depolarizing_error, thermal_relaxation_error

from benchmarks.calibrated import active_qubits, cell, gain, plain, scheme_of, tailored
from benchmarks.circuits import chain, in_layers, mirrored, trotter
from benchmarks.tables import Table
from tests.timed import scheduled, snapshot

DEVICES = ("Boston", "Berlin")
#: The most qubits for Aer's density matrix, and the most numbers in the state of the light cones.
WIDEST, LARGEST_STATE = 9, 4**13
TRAJECTORIES = 500
COLUMNS = ("circuit", "device", "unencoded", "ours", "gain", "scheme", "method")
MODELS = Table("device_angles.models", *COLUMNS)
FILES = Table("device_angles.files", *COLUMNS)


def channels(circuit, target):
    """Gates and noise on the active qubits, and the qubit and readout error of each clbit."""
    place = {qubit: i for i, qubit in enumerate(active_qubits(circuit))}
    steps, reads, measured = [], {}, set()
    for operation, qubits, clbits, waits, _ in scheduled(circuit, target):
        if operation.name.startswith("reset") or measured.intersection(qubits):
            raise ValueError("This simulation has no resets and no mid-circuit measurements.")
        error, at = target[operation.name][qubits].error, [place[qubit] for qubit in qubits]
        for qubit, wait in waits.items():
            t1, t2 = target.qubit_properties[qubit].t1, target.qubit_properties[qubit].t2
            steps.append((thermal_relaxation_error(t1, min(t2, 2 * t1), wait), [place[qubit]]))
        if clbits:
            measured.update(qubits)
            reads[clbits[0]] = at[0], error
            continue
        steps.append((operation, at))
        if error:
            steps.append((depolarizing_error(error / (1 - 0.5 ** len(at)), len(at)), at))
    return steps, [reads[clbit] for clbit in range(circuit.num_clbits)]


def in_aer(steps, qubits, shots=0):
    """The distribution on these qubits, from a density matrix or else from some trajectories."""
    noisy = QuantumCircuit(1 + max(*qubits, *(max(at) for _, at in steps)))
    for channel, at in steps:
        noisy.append(channel, at)
    noisy.save_probabilities(qubits)
    # Aer's shot branching would be faster, but does not agree with its density matrix here.
    simulator = AerSimulator(method="statevector" if shots else "density_matrix")
    return simulator.run(noisy, shots=shots or 1, seed_simulator=1).result().data()["probabilities"]


def fused(steps):
    """Pauli transfer matrices: one for each run on two qubits, then one for each qubit's end."""
    blocks, rest, latest = [], defaultdict(lambda: np.eye(4)), {}
    for channel, at in steps:
        is_noise = isinstance(channel, QuantumError)
        matrix = PTM(channel.to_quantumchannel() if is_noise else Operator(channel)).data.real
        if len(at) == 1:
            rest[at[0]] = matrix @ rest[at[0]]
            continue
        matrix = matrix @ np.kron(*(rest.pop(qubit, np.eye(4)) for qubit in at[::-1]))
        if (i := latest.get(at[0])) is not None and i == latest.get(at[1]) and blocks[i][1] == at:
            blocks[i] = matrix @ blocks[i][0], at
        else:
            latest |= dict.fromkeys(at, len(blocks))
            blocks.append((matrix, at))
    return blocks, rest


def light_cones(blocks, qubits):
    """Each qubit in turn, with the blocks that it still needs, and the size of the state then."""

    def cone(qubit):
        reached, needed = {qubit}, []
        for i in sorted(waiting, reverse=True):
            if reached.intersection(blocks[i][1]):
                reached.update(blocks[i][1])
                needed.append(i)
        return len(begun | reached), len(needed), qubit, reached, needed[::-1]

    waiting, left, begun = set(range(len(blocks))), set(qubits), set()
    for read in range(len(qubits)):
        width, _, qubit, reached, needed = min(map(cone, left))
        yield qubit, [blocks[i] for i in needed], 4**width // 2**read
        waiting, left, begun = waiting - set(needed), left - {qubit}, begun | reached


def by_light_cones(steps, qubits):
    """The density matrix's distribution, from a state that holds a qubit only while it is in use.

    None if even that state is too large.
    """
    blocks, rest = fused(steps)
    cones = list(light_cones(blocks, qubits))
    if max(size for *_, size in cones) > LARGEST_STATE:
        return None
    state, axes = np.ones((), np.float32), []

    def apply(matrix, at):
        nonlocal state, axes
        for qubit in sorted(set(at) - set(axes)):
            state, axes = np.multiply.outer(state, np.float32([1, 0, 0, 1])), [*axes, qubit]
        joined = range(-len(at), 0), [axes.index(qubit) for qubit in at]
        state = np.tensordot(np.float32(matrix), state, joined)
        axes = [*at, *(qubit for qubit in axes if qubit not in at)]

    for qubit, needed, _ in cones:
        for matrix, at in needed:
            apply(matrix.reshape(4, 4, 4, 4), at[::-1])
        apply(np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2 @ rest[qubit], [qubit])
    unread = tuple(slice(None) if qubit in qubits else 0 for qubit in axes)
    axes = [qubit for qubit in axes if qubit in qubits]
    return state[unread].transpose([axes.index(qubit) for qubit in qubits[::-1]]).ravel()


def simulate(circuit, target):
    """The chance of each physical result, and how it was found."""
    steps, reads = channels(circuit, target)
    qubits, width = [qubit for qubit, _ in reads], len(active_qubits(circuit))
    chances, method = by_light_cones(steps, qubits), "light cones"
    if width <= WIDEST:
        from_cones, chances, method = chances, in_aer(steps, qubits), "Aer"
        np.testing.assert_allclose(from_cones, chances, atol=1e-5)
    elif chances is None:
        chances, method = in_aer(steps, qubits, TRAJECTORIES), f"{TRAJECTORIES} trajectories"
    outcomes = np.arange(len(chances))
    for clbit, (_, error) in enumerate(reads):
        chances = (1 - error) * chances + error * chances[outcomes ^ 1 << clbit]
    return chances, method


def decoded(chances, record):
    """The distribution of logical results among the accepted shots, and their share."""
    bits = np.arange(len(chances))[:, None] >> np.arange(record["num_clbits"]) & 1
    for check in record["checks"]:
        chances = chances * (bits[:, check].sum(axis=1) % 2 == 0)
    results = sum(
        (bits[:, output["clbits"]].sum(axis=1) % 2 ^ output["flip"]) << i
        for i, output in enumerate(record["outputs"])
    )
    return np.bincount(results, chances, 2 ** len(record["outputs"])) / chances.sum(), chances.sum()


def rows(circuits):
    for name, logical in circuits:
        ideal = Statevector(logical.remove_final_measurements(inplace=False)).probabilities()
        for device in DEVICES:
            target = snapshot(device)
            unencoded = min(distance(simulate(c, target)[0], ideal) for c in plain(logical, target))
            physical = tailored(logical, target)
            chances, method = simulate(physical, target)
            results, kept = decoded(chances, physical.metadata["ft_tailor"])
            ours = distance(results, ideal)
            figures = f"{unencoded:.4f}", cell(ours, kept, 4), gain(unencoded, ours)
            yield name, device, *figures, scheme_of(physical), method


def distance(first, second):
    return abs(first - second).sum() / 2


def models():
    for angle in (0.2, 0.6):
        ising = trotter(4, in_layers(chain(4)), 3, angle=angle)
        yield f"Ising, 3 steps at {angle}", ising.measure_all(inplace=False)
    ansatz = efficient_su2(4, reps=2)
    angles = np.random.default_rng(1).uniform(-np.pi, np.pi, ansatz.num_parameters)
    yield "Mirrored `efficient_su2`, 2 reps", mirrored(ansatz.assign_parameters(angles))


def files(folder):
    qft = QuantumCircuit.from_qasm_file(folder / "qft_n4.qasm")
    qft.data = [item for item in qft.data if item.name != "x"]
    # The file's input, a basis state, has a uniform result, which hides noise. A wave has a peak.
    wave = qft.copy_empty_like()
    for qubit in range(4):
        wave.h(qubit)
        wave.p(2 * np.pi * 5.25 / 2 ** (qubit + 1), qubit)
    yield "QFT", wave.compose(qft)
    adder = QuantumCircuit.from_qasm_file(folder / "adder_n4.qasm")
    yield "Adder", adder
    inputs = adder.copy_empty_like()
    inputs.h(range(3))
    yield "Adder, superposed inputs", inputs.compose(adder)


def main():
    print("Cells: total variation distance (acceptance)\n")
    MODELS.show(rows(models()))
    folder = Path(os.environ.get("FT_TAILOR_DATA", "")) / "circuits"
    if all((folder / f"{name}_n4.qasm").exists() for name in ("qft", "adder")):
        FILES.show(rows(files(folder)))
    else:
        print("The page keeps its second table, which needs the circuits in FT_TAILOR_DATA.")


if __name__ == "__main__":
    main()
