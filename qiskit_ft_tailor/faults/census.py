"""What decoders need from the fault engine: the faults that are detected, and what they do."""

from collections import defaultdict
from collections.abc import Sequence

from qiskit_ft_tailor.algebra.gf2 import Span, dependencies, transpose
from qiskit_ft_tailor.faults.engine import Claim, Site, Sweep
from qiskit_ft_tailor.faults.noise import Noise


def certain_parities(sites: Sequence[Site], num_qubits: int, claim: Claim) -> list[int]:
    """A basis of the sets of outputs, and then logicals, whose parity is fixed without faults."""
    sweep = Sweep(num_qubits, claim, Noise(), Span())
    sweep.run(sites)
    count, size = sweep.check_mask.bit_length(), len(claim.outputs) + len(claim.logicals)
    random = [signature >> count & (1 << size) - 1 for signature in sweep.gauge]
    return sorted(dependencies(transpose(random, size)))


def detected_faults(
    sites: Sequence[Site], num_qubits: int, claim: Claim, noise: Noise
) -> dict[tuple[int, int], float]:
    """The chance of each pair of tripped checks and harm, over the single faults that trip any.

    Harm has a bit for each output, logical and rotation, in that order. Faults that differ by the
    gauge have the same harm, which holds no rotation's bit unless they all do.
    """
    sweep = _Census(num_qubits, claim, noise, Span())
    sweep.run(sites)
    count = sweep.check_mask.bit_length()
    gauge = Span(signature >> count for signature in sweep.gauge)
    faults: dict[tuple[int, int], float] = defaultdict(float)
    for signature, rate in sweep.rates.items():
        if syndrome := signature & sweep.check_mask:
            faults[syndrome, gauge.reduce(signature >> count)] += rate
    return faults


class _Census(Sweep):
    """A sweep that keeps the total chance of every signature."""

    def __init__(self, num_qubits: int, claim: Claim, noise: Noise, untrusted: Span) -> None:
        super().__init__(num_qubits, claim, noise, untrusted)
        self.rates: dict[int, float] = defaultdict(float)

    def _flip(self, index: int, name: str, qubit: int, signature: int) -> None:
        self.rates[signature] += self.noise.rate(name, (qubit,))

    def _depolarize(self, index: int, name: str, qubits: tuple[int, ...]) -> None:
        signatures = self.now.table(qubits)[1:]
        for signature in signatures:
            self.rates[signature] += self.noise.rate(name, qubits) / len(signatures)
