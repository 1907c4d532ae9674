"""The |H> protocol under any one fault, followed exactly on sparse state vectors."""

from functools import cache
from itertools import product

import numpy as np
from qiskit.quantum_info import Operator, Pauli

from tests.oracles import listing


def correctable_states(code, logical):
    """A row for each syndrome of a [[7,1,3]] code: the logical state after its lightest error."""
    state = np.eye(2**code.n)[0]
    for stabilizer in code.stabilizers:
        state = state + stabilizer.to_matrix() @ state
    state = logical[0] * state + logical[1] * (code.logical_x[0].to_matrix() @ state)
    singles = np.vstack([np.zeros(code.n), np.eye(code.n)]).astype(bool)
    errors = [Pauli((z, x)).to_matrix() for x, z in product(singles, repeat=2)]
    return np.array([error @ state for error in errors]) / np.linalg.norm(state)


H_STATE = np.array([np.cos(np.pi / 8), np.sin(np.pi / 8)])
ORTHOGONAL = np.array([-np.sin(np.pi / 8), np.cos(np.pi / 8)])


def _apply(state, matrix, qubits):
    """A state is its nonzero amplitudes, with their indices."""
    indices, amplitudes = state
    column = sum((indices >> qubit & 1) << i for i, qubit in enumerate(qubits))
    rest = indices & ~sum(1 << qubit for qubit in qubits)
    spread = [sum((row >> i & 1) << q for i, q in enumerate(qubits)) for row in range(len(matrix))]
    if np.count_nonzero(matrix) == len(matrix):
        row = np.abs(matrix).argmax(axis=0)[column]
        return rest | np.array(spread)[row], amplitudes * matrix[row, column]
    unique, inverse = np.unique(np.concatenate([rest | s for s in spread]), return_inverse=True)
    total = np.zeros(len(unique), dtype=complex)
    np.add.at(total, inverse, (matrix[:, column] * amplitudes).ravel())
    return unique[np.abs(total) > 1e-9], total[np.abs(total) > 1e-9]


class Injector:
    """Follows every outcome that the checks accept. Branches that meet again are run only once."""

    def __init__(self, circuit, checks, code):
        self.items, self.n = listing(circuit), code.n
        self.matrices = [
            Operator(op).data if op.name not in ("measure", "reset") else None
            for _, op, _, _ in self.items
        ]
        self.checks = [(sum(1 << clbit for clbit in check), max(check)) for check in checks]
        self.good = correctable_states(code, H_STATE)
        self.resume = cache(self._resume)

    def outcome(self, fault=None):
        """The chance of acceptance, and that of acceptance with an uncorrectable error."""
        state = np.array([0]), np.array([1.0 + 0j])
        if fault is not None and fault[0] is None:
            state, fault = _apply(state, Pauli("X").to_matrix(), fault[1]), None
        return self._from(0, 0, state, fault)

    def _from(self, i, bits, state, fault):
        order = np.argsort(state[0])
        indices, amplitudes = state[0][order], state[1][order]
        chance = np.vdot(amplitudes, amplitudes).real
        amplitudes = (
            np.round(amplitudes / (amplitudes[0] / abs(amplitudes[0])) / chance**0.5, 10) + 0
        )
        return chance * self.resume(i, bits, indices.tobytes(), amplitudes.tobytes(), fault)

    def _resume(self, start, bits, indices, amplitudes, fault):
        state = np.frombuffer(indices, dtype=int), np.frombuffer(amplitudes, dtype=complex)
        for i in range(start, len(self.items)):
            position, operation, qubits, _ = self.items[i]
            strikes = fault is not None and fault[0] == position
            if operation.name == "measure":
                return self._measure(i, bits, state, None if strikes else fault, strikes)
            if operation.name != "reset":
                state = _apply(state, self.matrices[i], qubits)
            if strikes:
                state, fault = _apply(state, Pauli(fault[2]).to_matrix(), qubits), None
        dense = np.zeros(2**self.n, dtype=complex)
        dense[state[0]] = state[1]
        return np.array([1.0, 1 - (np.abs(self.good.conj() @ dense) ** 2).sum()])

    def _measure(self, i, bits, state, fault, is_misread):
        """Each measured qubit is reset before its next use, so it is cleared here."""
        _, _, (qubit,), (clbit,) = self.items[i]
        total = np.zeros(2)
        for value in (0, 1):
            kept, now = state[0] >> qubit & 1 == value, bits | (value ^ is_misread) << clbit
            done = [mask for mask, last in self.checks if last == clbit]
            if kept.any() and not any((now & mask).bit_count() & 1 for mask in done):
                now &= sum(
                    {
                        1 << c
                        for m, last in self.checks
                        if last > clbit
                        for c in range(last)
                        if m >> c & 1
                    }
                )
                total += self._from(
                    i + 1, now, (state[0][kept] & ~(1 << qubit), state[1][kept]), fault
                )
        return total
