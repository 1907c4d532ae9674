"""The faults that are detected, and what they do: for decoders, and for the distance."""

from collections import defaultdict, deque
from collections.abc import Sequence

from qiskit_ft_tailor.algebra.gf2 import Span, dependencies, transpose
from qiskit_ft_tailor.algebra.sites import Site
from qiskit_ft_tailor.faults.noise import Noise
from qiskit_ft_tailor.faults.sweep import Claim, Sweep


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
    rates: dict[int, float] = defaultdict(float)
    for location in sweep.locations(sites):
        signatures = location.signatures()[1:]
        for signature in signatures:
            rates[signature] += noise.rate(location.name, location.qubits) / len(signatures)
    count = sweep.num_checks
    gauge = Span(signature >> count for signature in sweep.gauge)
    faults: dict[tuple[int, int], float] = defaultdict(float)
    for signature, rate in rates.items():
        if syndrome := signature & sweep.check_mask:
            faults[syndrome, gauge.reduce(signature >> count)] += rate
    return faults
