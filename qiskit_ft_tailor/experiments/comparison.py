"""How far a noisy run lands from the noiseless distribution, encoded or not."""

from collections.abc import Mapping
from dataclasses import dataclass

from qiskit import QuantumCircuit

from qiskit_ft_tailor.decoding.decode import decode
from qiskit_ft_tailor.experiments.aer import outcome_probabilities
from qiskit_ft_tailor.faults.encoding import METADATA_KEY

#: Probabilities are decoded as the counts of this many shots.
_SCALE = 10**15


@dataclass(frozen=True)
class Score:
    """``error`` is a total variation distance, or None if no shot was accepted."""

    error: float | None
    acceptance: float


def total_variation(a: Mapping[int, float], b: Mapping[int, float]) -> float:
    return sum(abs(a.get(key, 0.0) - b.get(key, 0.0)) for key in {*a, *b}) / 2


def score(
    circuit: QuantumCircuit, ideal: Mapping[int, float], *, p: float, shots: int, seed: int | None
) -> Score:
    """Simulate a circuit, decode it if it is encoded, and compare it with the ideal results."""
    found = outcome_probabilities(circuit, p=p, shots=shots, seed=seed)
    if METADATA_KEY not in circuit.metadata:
        return Score(total_variation(found, ideal), 1.0)
    result = decode(circuit, {key: round(chance * _SCALE) for key, chance in found.items()})
    accepted = result.accepted
    if not accepted:
        return Score(None, 0.0)
    logical = {int(key.replace(" ", ""), 2): n / accepted for key, n in result.counts.items()}
    return Score(total_variation(logical, ideal), result.acceptance)
