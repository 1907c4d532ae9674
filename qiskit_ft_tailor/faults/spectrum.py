"""Predicting error and acceptance from the rate of every signature, to all orders.

The chance that a shot's faults add up to 0 comes from :mod:`.walsh`. On the checks alone it is the
acceptance, and on whole signatures, up to the gauge, the chance of being accepted and right.

Signatures are held as 64-bit linear hashes, so the work is linear in the circuit. This serves
estimates only, never the list of undetected faults.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_ft_tailor.algebra.gf2 import Span
from qiskit_ft_tailor.algebra.sites import Site
from qiskit_ft_tailor.faults.noise import FLIPS, Noise
from qiskit_ft_tailor.faults.sweep import Claim, Sweep
from qiskit_ft_tailor.faults.walsh import EXACT_BITS, Classes, Floats, Hashes, flip_rates

#: The two parts of a wait, as if they were instructions: its X and Y faults, and its Z faults.
RELAXATION, DEPHASING = "relaxation", "dephasing"
_HASH_BITS = 64

#: An instruction's name and qubits.
Source = tuple[str, tuple[int, ...]]


class Prediction(NamedTuple):
    """Logarithms, which still tell two circuits apart when both are nearly always wrong.

    Attributes:
        log_error: -log of the chance that an accepted shot is right. Small errors equal it.
        log_cost: The log of the shots that it takes to get one accepted.
        faults: The expected number of faults in a shot that are detected or do harm.
    """

    log_error: float
    log_cost: float
    faults: float = 0.0

    @property
    def error(self) -> float:
        return -math.expm1(-self.log_error)

    @property
    def acceptance(self) -> float:
        return math.exp(-self.log_cost)


class Spectrum:
    """Every single fault of a circuit, with its chance and its hashed signature."""

    def __init__(
        self,
        sites: Sequence[Site],
        num_qubits: int,
        claim: Claim,
        noise: Noise,
        untrusted: Span | None = None,
    ) -> None:
        waits, self.seconds = noise.timing(sites)
        # Random signatures this wide fall into the gauge by chance once in 2^64.
        flips = sum(name.startswith(FLIPS) for name, _, _ in sites)
        harms = _Harms(_HASH_BITS + 2 * num_qubits + flips)
        sweep = Sweep(num_qubits, claim, untrusted, harms)
        sources: dict[Source, int] = {}
        #: By the number of generators, or 0 for waits: generators, chances and sources.
        groups: dict[int, tuple[list[int], list[float], list[int]]]
        groups = defaultdict(lambda: ([], [], []))
        for _, name, qubits, generators, wait in sweep.locations(sites, waits):
            if wait is not None:
                group = groups[0]
                group[1].extend((wait.x, wait.z, wait.y))
                for part in (RELAXATION, DEPHASING, RELAXATION):
                    group[2].append(sources.setdefault((part, qubits), len(sources)))
            elif chance := noise.rate(name, qubits):
                group = groups[len(generators)]
                group[1].append(chance)
                group[2].append(sources.setdefault((name, qubits), len(sources)))
            else:
                continue
            group[0].extend(generators)
        self._sources = list(sources)
        columns, self._bits = _column_hashes(sweep, harms.columns)
        self._chances: list[Floats] = []
        hashes, origins = [np.zeros((0, 2), dtype=np.uint64)], [np.zeros(0, dtype=np.int64)]
        for size, (signatures, chances, where) in groups.items():
            hashed = _hashed(signatures, columns).reshape(-1, size or 2, 2)
            table = np.zeros((len(hashed), 1, 2), dtype=np.uint64)
            for i in range(size or 2):
                table = np.concatenate([table, table ^ hashed[:, i, None]], axis=1)
            hashes.append(table[:, 1:].reshape(-1, 2))
            faults = table.shape[1] - 1
            each = np.repeat(chances, faults) / faults if size else np.array(chances)
            self._chances.append(each.reshape(-1, faults))
            origins.append(np.repeat(where, faults if size else 1))
        self._origins = np.concatenate(origins)
        self._syndromes, self._signatures = map(Classes, np.concatenate(hashes).T)

    @cached_property
    def prediction(self) -> Prediction:
        return self.scaled(1.0)

    def scaled(self, scale: float) -> Prediction:
        """The prediction if every fault were this many times as likely."""
        rates = np.concatenate([[], *(flip_rates(scale * own).ravel() for own in self._chances)])
        accepted = self._syndromes.log_zero(rates, self._bits[0])
        right = self._signatures.log_zero(rates, self._bits[1])
        faults = float(rates[self._signatures.is_nonzero].sum())
        return Prediction(max(0.0, accepted - right), -accepted, faults)

    @cached_property
    def _flat(self) -> Floats:
        return np.concatenate([[], *(own.ravel() for own in self._chances)])

    @cached_property
    def _partners(self) -> Floats:
        """For each detected fault, the chance of another that hides it and does not undo it."""
        kinds = self._syndromes, self._signatures
        alike, same = (own.totals(self._flat)[own.which] for own in kinds)
        return np.where(self._syndromes.is_nonzero, np.maximum(0.0, alike - same), 0.0)

    @property
    def harmful_pairs(self) -> float:
        """The chance of two faults that trip the same checks, and do not undo each other."""
        return float(self._flat @ self._partners) / 2

    def blame(self, pairs: float, detected: float) -> dict[Source, float]:
        """The chance of the faults at each source, each weighed by the harm that it does.

        An undetected fault counts in full. A detected one counts ``detected``, and ``pairs`` times
        the chance that a second fault hides it.
        """
        hidden = pairs * np.minimum(1.0, self._partners) + detected
        weights = np.where(self._syndromes.is_nonzero, hidden, self._signatures.is_nonzero)
        totals = np.bincount(self._origins, weights * self._flat, len(self._sources))
        return dict(zip(self._sources, totals.tolist(), strict=True))

    def shares(self) -> dict[str, float]:
        """How the error divides among gates, waiting and readout. All are 0 if no fault matters."""
        blame = self.blame(0.5, 0.0)
        if sum(blame.values()) < 1e-12 * self.prediction.faults**2:
            # No one or two faults do harm, so each counts as it does towards three or more.
            blame = self.blame(0.0, 1.0)
        shares = dict.fromkeys(("gates", "waiting", "readout"), 0.0)
        total = sum(blame.values())
        for (name, _), part in blame.items():
            kind = "readout" if name.startswith(FLIPS) else "gates"
            shares["waiting" if name in (RELAXATION, DEPHASING) else kind] += part and part / total
        return shares


class _Harms(Iterator[int]):
    """A bit of its own for each harm while there are any, and then random sets of them."""

    def __init__(self, width: int) -> None:
        self.columns, self._width, self._rng = 0, width, random.Random(0)

    def __next__(self) -> int:
        if self.columns == self._width:
            return self._rng.getrandbits(self._width)
        self.columns += 1
        return 1 << self.columns - 1


def _column_hashes(sweep: Sweep, harms: int) -> tuple[Hashes, tuple[int, int]]:
    """For each bit of a signature, its hash as a syndrome and as a whole; and the bits of each.

    The second is 0 on the gauge. A hash of up to 14 bits is the signature itself, renumbered.
    """
    checks, size = sweep.num_checks, sweep.num_checks + harms
    gauge = sorted(Span(row >> checks << checks for row in sweep.gauge))
    free = sorted(set(range(size)).difference(row.bit_length() - 1 for row in gauge))
    columns = np.zeros((size, 2), dtype=np.uint64)
    noise = np.random.default_rng(0).integers(2**_HASH_BITS, size=size, dtype=np.uint64)
    for side, own in enumerate((list(range(checks)), free)):
        columns[own, side] = 1 << np.arange(len(own)) if len(own) <= EXACT_BITS else noise[own]
    for row in gauge:
        ones = np.frombuffer(row.to_bytes(size // 8 + 1, "little"), dtype=np.uint8)
        *rest, pivot = np.flatnonzero(np.unpackbits(ones, bitorder="little"))
        columns[pivot, 1] = np.bitwise_xor.reduce(columns[rest, 1])
    return columns, (checks, len(free))


def _hashed(signatures: Sequence[int], columns: Hashes) -> Hashes:
    size = -(-len(columns) // 8)
    padded = np.pad(columns, ((0, 8 * size - len(columns)), (0, 0))).reshape(size, 8, 2)
    tables = np.zeros((size, 1, 2), dtype=np.uint64)
    for bit in range(8):
        tables = np.concatenate([tables, tables ^ padded[:, bit, None]], axis=1)
    number: dict[int, int] = {}
    which = [number.setdefault(signature, len(number)) for signature in signatures]
    raw = b"".join([signature.to_bytes(size, "little") for signature in number])
    hashes = np.zeros((len(number), 2), dtype=np.uint64)
    for table, byte in zip(
        tables, np.frombuffer(raw, np.uint8).reshape(len(number), size).T, strict=True
    ):
        hashes ^= table[byte]
    return hashes[which]
