"""The faults that are detected, and what they do: for decoders, and for pairs of faults."""

import math
import random
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from qiskit_ft_tailor.algebra.gf2 import Span, dependencies, transpose
from qiskit_ft_tailor.faults.engine import Analysis
from qiskit_ft_tailor.faults.idling import Waits
from qiskit_ft_tailor.faults.noise import Noise
from qiskit_ft_tailor.faults.sweep import Claim, Site, Sweep


def certain_parities(sites: Sequence[Site], num_qubits: int, claim: Claim) -> list[int]:
    """A basis of the sets of outputs, and then logicals, whose parity is fixed without faults."""
    sweep = Sweep(num_qubits, claim)
    deque(sweep.locations(sites), maxlen=0)
    count, size = sweep.num_checks, len(claim.outputs) + len(claim.logicals)
    uncertain = [signature >> count & (1 << size) - 1 for signature in sweep.gauge]
    return sorted(dependencies(transpose(uncertain, size)))


def detected_faults(
    sites: Sequence[Site], num_qubits: int, claim: Claim, noise: Noise
) -> dict[tuple[int, int], float]:
    """The chance of each pair of tripped checks and harm, over the single faults that trip any.

    Harm has a bit for each output, logical and rotation, in that order. Faults that differ by the
    gauge have the same harm, which holds no rotation's bit unless they all do.
    """
    sweep = Sweep(num_qubits, claim)
    rates, count = _rates(sweep, sites, noise), sweep.num_checks
    gauge = Span(signature >> count for signature in sweep.gauge)
    faults: dict[tuple[int, int], float] = defaultdict(float)
    for signature, rate in rates.items():
        if syndrome := signature & sweep.check_mask:
            faults[syndrome, gauge.reduce(signature >> count)] += rate
    return faults


def cancelling_pairs(
    sites: Sequence[Site],
    num_qubits: int,
    claim: Claim,
    noise: Noise,
    waits: Waits,
    analysis: Analysis,
) -> float:
    """The chance of two detected faults that undo each other, up to the gauge.

    Harm is held as a 64-bit linear hash that sends the gauge to 0, so memory does not grow with the
    number of rotations. This serves estimates only, never the list of undetected faults.
    """
    count = len(claim.checks) + len(claim.stabilizers)
    columns = len(claim.outputs) + len(claim.logicals) + analysis.rotations
    hashes = _column_hashes(Span(row >> count for row in analysis.gauge), columns)
    sweep = Sweep(num_qubits, claim, None, iter(hashes))
    rates = _rates(sweep, sites, noise, waits)
    return math.fsum(r * r for found, r in rates.items() if found & sweep.check_mask) / 2


def _column_hashes(kernel: Span, columns: int) -> list[int]:
    """The images of the unit vectors under a random linear map to 64 bits, 0 on ``kernel``."""
    rng, rows, size = random.Random(0), sorted(kernel), columns // 8 + 1
    functionals = b""
    for _ in range(64):
        functional = rng.getrandbits(columns)
        for row in rows:
            functional ^= ((row & functional).bit_count() & 1) << row.bit_length() - 1
        functionals += functional.to_bytes(size, "little")
    matrix = np.frombuffer(functionals, dtype=np.uint8).reshape(64, size)
    packed = np.packbits(np.unpackbits(matrix, axis=1, count=columns, bitorder="little"), axis=0)
    return list(np.ascontiguousarray(packed.T).view(np.uint64).ravel().tolist())


def _rates(
    sweep: Sweep, sites: Sequence[Site], noise: Noise, waits: Waits | None = None
) -> dict[int, float]:
    """The total chance of every signature."""
    rates: dict[int, float] = defaultdict(float)
    for location in sweep.locations(sites, waits):
        for found, chance in zip(location.signatures()[1:], location.chances(noise), strict=True):
            rates[found] += chance
    return rates
