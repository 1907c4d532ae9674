"""Adding checks to a candidate one by one, for as long as the judge says that they pay."""

import random
from collections.abc import Sequence
from typing import NamedTuple

from qiskit_ft_tailor.algebra.gf2 import bits
from qiskit_ft_tailor.algebra.ops import Measure, Reset, is_clifford
from qiskit_ft_tailor.compiler.checks.search import CheckSearch, Prices, letters_of
from qiskit_ft_tailor.compiler.checks.space import CheckSpace, Slot
from qiskit_ft_tailor.compiler.checks.writing import layers_of, with_check, with_spread_results
from qiskit_ft_tailor.compiler.judge import Judge
from qiskit_ft_tailor.compiler.scheme import Candidate
from qiskit_ft_tailor.faults.noise import NOISELESS, Noise

#: The most slots that one ancilla considers, and the wires that it does where any pair can meet.
_SLOTS, _REACH = 90, 4
#: The bases that an ancilla draws, and the ancillas whose checks are compared at each step.
_ROUNDS, _COMPARED = 6, 2
#: The least share of the judge's figure that is worth a check.
_LEAST_GAIN = 0.004
#: How many proposals in a row the judge may turn down.
_PATIENCE = 3
#: The sites of all the circuits that one search may judge, and the fewest circuits.
_WORK, _FEWEST = 150_000, 4


class Seat(NamedTuple):
    """A free qubit of the device and the wires beside it. The node is None without a coupling map."""

    node: int | None
    wires: tuple[int, ...]


def seats_of(candidate: Candidate) -> list[Seat]:
    job, places, size = candidate.job, candidate.draft.routed.places, candidate.circuit.num_qubits
    if job.graph is not None and places is not None and job.is_sparse:
        wire = {node: i for i, node in enumerate(places)}
        beside = (
            (q, tuple(wire[n] for n in row if n in wire)) for q, row in enumerate(job.graph.edges)
        )
        return [Seat(node, wires) for node, wires in beside if wires and node not in wire]
    if size >= job.room:
        return []
    node = None if places is None else min(set(range(size + 1)).difference(places))
    return [Seat(node, tuple(range(i, min(i + _REACH, size)))) for i in range(0, size, _REACH)]


def with_checks(base: Candidate, judge: Judge) -> Candidate:
    """The best circuit that adding checks reaches, which may be the one given."""
    job, best, failures = base.job, base, 0
    if judge._replace(rival=judge.rival or base.prediction).is_hopeless(base.prediction.faults):
        return base
    rng = random.Random(job.config.seed_transpiler or 0)
    #: What each seat's check gained when it was last searched. New seats are searched first.
    hopes: dict[object, float] = {}
    for _ in range(max(_FEWEST, _WORK // len(base.sites))):
        seats = {s.node if job.is_sparse else s.wires: s for s in seats_of(best)}
        seats |= {(): Seat(None, ())} if job.options.end_to_end_checks else {}
        keys = sorted(seats, key=lambda key: -hopes.get(key, float("inf")))
        keys = [key for key in keys if hopes.get(key, 1) > _LEAST_GAIN]
        keys = keys[: _COMPARED + sum(key not in hopes for key in keys)]
        if failures == _PATIENCE or not keys or not best.prediction.log_error:
            break
        proposals = _proposals(
            best, [seats[key] for key in keys], [key in hopes for key in keys], rng
        )
        hopes.update(zip(keys, (gain for gain, *_ in proposals), strict=True))
        key, (gain, gates, clbits) = max(zip(keys, proposals, strict=True), key=lambda p: p[1][0])
        if gain <= _LEAST_GAIN:
            continue
        draft = with_check(best, gates, clbits, seats[key].node)
        if draft is not None and (trial := Candidate(job, draft)).rank(judge) < best.rank(judge):
            best, failures = trial, 0
        else:
            failures += 1
            hopes[key] = hopes[key] / 3 if hopes[key] > 10 * _LEAST_GAIN else 0.0
    if best is base:
        return base
    while (draft := with_spread_results(best)) is not None:
        if (trial := Candidate(job, draft)).rank(judge) >= best.rank(judge):
            break
        best = trial
    count = len(best.draft.checks) - len(base.draft.checks)
    added = f"{count} {'added ' * bool(base.draft.checks)}check{'s' * (count > 1)}"
    best.draft = best.draft._replace(form=", ".join(filter(None, (base.draft.form, added))))
    return best.placed(judge)


def _proposals(
    base: Candidate, seats: Sequence[Seat], is_known: Sequence[bool], rng: random.Random
) -> list[tuple[float, dict[Slot, int], list[int]]]:
    """For each seat, its best check's estimated gain, gates and results."""
    layers = layers_of(base.sites)
    on_wires = _slots(base)
    chosen = []
    for seat in seats:
        own = sorted(
            (slot for wire in seat.wires for slot in on_wires[wire]), key=lambda s: layers[s.site]
        )
        if len(own) > _SLOTS:
            # Those before the readout always, and a stretch of the others.
            start = rng.randrange(len(own) - _SLOTS + 1)
            own = [
                *own[start : start + _SLOTS],
                *(on_wires[w][-1] for w in seat.wires if on_wires[w]),
            ]
        chosen.append(own)
    slots = sorted(
        {slot for own in chosen for slot in own}, key=lambda slot: (layers[slot.site], slot)
    )
    number, depth = {slot: i for i, slot in enumerate(slots)}, max(layers) or 1
    space, times = CheckSpace(base, slots), [layers[slot.site] / depth for slot in slots]
    both_ends = base.job.options.end_to_end_checks
    search = CheckSearch(space, times, base.prediction, both_ends, rng.getrandbits(32))
    found = []
    for seat, own, is_old in zip(seats, chosen, is_known, strict=True):
        rounds = _ROUNDS if is_old or len(seats) <= _COMPARED else 2
        gain, terms = search.best(
            sorted({number[slot] for slot in own}), _prices(base, seat, depth), rounds
        )
        gates = {slots[i]: letter for i, letter in letters_of(space, terms).items()}
        found.append((gain, gates, list(bits(terms >> space.gates))))
    return found


def _slots(candidate: Candidate) -> list[list[Slot]]:
    """For each wire, a slot after each of its two-qubit gates and rotations, and after its first gate."""
    found: list[list[Slot]] = [[] for _ in range(candidate.circuit.num_qubits)]
    for site, (name, qubits, ops) in enumerate(candidate.sites):
        if name in NOISELESS or any(isinstance(op, Measure | Reset) for op in ops):
            continue
        for wire in qubits:
            if len(qubits) > 1 or not found[wire] or not all(map(is_clifford, ops)):
                found[wire].append(Slot(site, wire))
    return found


def _prices(base: Candidate, seat: Seat, depth: float) -> Prices:
    noise: Noise = base.job.noise
    device, places, node = noise.device, base.draft.routed.places, seat.node or 0
    beside = [places[wire] for wire in seat.wires] if places else []
    edges = [edge for other in beside for edge in ((node, other), (other, node))]
    rates = [noise.rate(name, edge) for edge in edges for name in device.edges.get(edge, ())]
    steps = (base.spectrum.seconds or 0) / (device.step or 1) - (
        device.of("measure", (node,)).seconds or 0
    ) / (device.step or 1)
    wait, stall = noise.wait(node, max(steps, depth)), sum(noise.wait(node, 1)[1:])
    gate = 1.3 * (sum(rates) / len(rates) if rates else base.job.typical_rate) + 2 * stall
    return Prices(gate, noise.rate("measure", (node,)), wait.x + wait.y, wait.z)
