"""How far a noisy run lands from the noiseless distribution, encoded or not."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray

from qiskit_ft_tailor.decoding.decode import DecodedResult, decode
from qiskit_ft_tailor.experiments.aer import outcome_probabilities
from qiskit_ft_tailor.faults.encoding import METADATA_KEY
from qiskit_ft_tailor.faults.stim_export import to_stim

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
    circuit: QuantumCircuit,
    ideal: Mapping[int, float],
    *,
    p: float,
    shots: int,
    seed: int | None,
    correct: bool = False,
) -> Score:
    """Simulate a circuit, decode it if it is encoded, and compare it with the ideal results."""
    found = outcome_probabilities(circuit, p=p, shots=shots, seed=seed)
    if METADATA_KEY not in circuit.metadata:
        return Score(total_variation(found, ideal), 1.0)
    counts = {key: round(chance * _SCALE) for key, chance in found.items()}
    return _scored(decode(circuit, counts, correct=correct), ideal)


def sampled_score(
    physical: QuantumCircuit,
    ideal: Mapping[int, float],
    *,
    p: float,
    shots: int,
    seed: int | None,
    correct: bool = False,
) -> Score:
    """The same for an encoded Clifford circuit of any size, from plain shots in Stim."""
    records = to_stim(physical, p=p).compile_sampler(seed=seed).sample(shots)
    return _scored(decode(physical, as_bit_array(physical, records), correct=correct), ideal)


def as_bit_array(physical: QuantumCircuit, records: NDArray[np.bool_]) -> BitArray:
    """Stim's records, which are in the order of measurement, as Qiskit's result."""
    order = [physical.find_bit(i.clbits[0]).index for i in physical.data if i.name == "measure"]
    return BitArray.from_bool_array(records[:, np.argsort(order)], order="little")


def _scored(result: DecodedResult, ideal: Mapping[int, float]) -> Score:
    accepted = result.accepted
    if not accepted:
        return Score(None, 0.0)
    logical = {int(key.replace(" ", ""), 2): n / accepted for key, n in result.counts.items()}
    return Score(total_variation(logical, ideal), result.acceptance)
