"""Choosing a hub code for a circuit and a device, by the judge."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qiskit_ft_tailor.compiler.hubs.bases import HubProgram, hub_programs
from qiskit_ft_tailor.compiler.hubs.patterns import Interactions, Pattern, fitted
from qiskit_ft_tailor.compiler.hubs.segments import Layout, XChecks, laid_out
from qiskit_ft_tailor.compiler.hubs.writer import HubWriter
from qiskit_ft_tailor.compiler.job import Job
from qiskit_ft_tailor.compiler.judge import Judge
from qiskit_ft_tailor.compiler.logical.recovery import plain_program
from qiskit_ft_tailor.compiler.options import Options
from qiskit_ft_tailor.compiler.scheme import Candidate, Draft, source_of
from qiskit_ft_tailor.decoding.record import HUBS, Blocks
from qiskit_ft_tailor.device.rules import measured_last
from qiskit_ft_tailor.routing.wires import Routed

#: The rotations of all the candidates that one search may build, and the fewest candidates.
_WORK, _FEWEST = 6000, 3


class HubScheme:
    """Groups of logical qubits with a hub each, from pairs to one group, and X checks."""

    name = HUBS

    @classmethod
    def called_for(cls, options: Options) -> Sequence["HubScheme"]:
        if options.code == "pair" and options.shapes_a_code:
            raise ValueError(
                "protection, synthesis, syndrome_rounds and block_size do not apply to code='pair'."
            )
        return [cls()] * (options.code in ("auto", "pair"))

    def candidates(self, job: Job, judge: Judge) -> list[Candidate]:
        return _Search(job, judge).run()


class _Family(NamedTuple):
    program: HubProgram
    pattern: Pattern


class _Search:
    def __init__(self, job: Job, judge: Judge) -> None:
        self._job, self._judge = job, judge
        ops, moves, self._k = measured_last(
            job.ops, job.num_qubits, job.num_qubits * (not job.measures)
        )
        plain = plain_program(ops, self._k, job.logical.num_clbits, prune=job.options.level >= 2)
        self._slots = tuple(plain.ends_at[qubit] for qubit in moves)
        self._programs, self._source = hub_programs(plain), source_of(job.ops)
        self._built: dict[object, Candidate] = {}
        self._most = max(_FEWEST, _WORK // (len(plain.steps) + 2 * self._k))
        self._is_named = job.options.code == "pair"

    def run(self) -> list[Candidate]:
        job, judge, k = self._job, self._judge, self._k
        if self._is_named:
            job.check_width(
                2 * k,
                "two for each",
                lambda room: f"at most {room // 2} logical qubits",
                k > job.num_qubits,
            )
        else:
            job.check_width(k, "one for each", lambda _: "fewer", k > job.num_qubits)
        families = [_Family(p, pattern) for p in self._programs for pattern in self._patterns(p)]
        for family in families:
            self._explore(family)
        found = sorted(self._built.values(), key=lambda candidate: candidate.rank(judge))
        best = [c.placed(judge) if i < 2 else c for i, c in enumerate(found)]
        return sorted(best, key=lambda candidate: candidate.rank(judge))

    def _patterns(self, program: HubProgram) -> Iterator[Pattern]:
        job, k, graph = self._job, self._k, Interactions(program)
        spare = min(job.room - k, k + 2)
        wanted: list[tuple[int, set[int]]] = [(1, set(range(k)))] * (spare >= k)
        if not self._is_named:
            wanted.insert(0, (1, set()))
            if spare < k + 2 and spare > 2:
                wanted.append((1, graph.most_exposed(int(spare) - 2)))
                wanted.append((math.ceil(k / (spare - 2)), set(range(k))))
            wanted += [(2, set(range(k)))] * (k > 1 and 2 * spare > k)
        for size, protected in wanted:
            pattern = graph.grouped(size, protected)
            if job.graph is None or not job.routes_itself or job.config.initial_layout is not None:
                yield pattern
                continue
            found = fitted(pattern, job.graph)
            if found is None and size == 1 and protected:
                found = graph.as_dominoes(job.graph, protected)
                is_whole = found is not None and len(found.owners) == len(pattern.owners)
                found = found if is_whole or not self._is_named else None
            yield found or pattern

    def _explore(self, family: _Family) -> None:
        """Try the pattern bare, then halve its segments, then vary the rest, while each pays."""
        size, is_paired = len(family.pattern.owners), bool(family.pattern.spokes)
        self._try(family, None)
        if self._job.config.initial_layout is not None:
            return
        best = XChecks(size)
        if (rank := self._try(family, best)) is None:
            return
        options = [XChecks(n) for n in (size // 2, 8, 4, 2) if 2 * n <= size and is_paired]
        options += [XChecks(0)] * (
            family.pattern.places is None and size == 2 * self._k and is_paired
        )
        for checks in options:
            if (other := self._try(family, checks)) is not None and other < rank:
                best, rank = checks, other
        for checks in (best._replace(references=3), best._replace(references=1)):
            if (other := self._try(family, checks)) is not None and other < rank:
                best, rank = checks, other
        self._try(family, best, copies=True)

    def _try(
        self, family: _Family, checks: XChecks | None, copies: bool = False
    ) -> tuple[float, ...] | None:
        job = self._job
        layout = laid_out(family.pattern, checks, job.graph, job.room)
        code, graph, places = layout
        writer = HubWriter(family.program, code, graph)
        key = id(family), tuple(code.labels), copies and graph is not None
        if key not in self._built:
            if not writer.can_start or len(self._built) >= self._most:
                return None
            clbits = job.logical.num_clbits if job.measures else None
            ops, parities, outputs = writer.write(clbits, not job.has_native_rotation, copies)
            routed = (
                Routed(ops, list(range(code.n)), places)
                if places
                else job.route_with_qiskit(ops, code.n)
            )
            blocks = Blocks(code.operators, self._slots, tuple(range(len(parities))))
            reading = code.n, code.n * job.measures, parities, outputs or [], self._source
            self._built[key] = Candidate(
                job, Draft(HUBS, _form(layout, copies), routed, *reading, blocks)
            )
        return self._built[key].rank(self._judge)


def _form(layout: Layout, copies: bool) -> str:
    code = layout.code
    sizes = [
        own.bit_count()
        for own, qubits in code.holders.items()
        if own and (own & own - 1 or qubits[1:])
    ]
    parts = []
    if sizes and max(sizes) > 1:
        parts.append(f"groups of {max(sizes)}")
    elif sizes:
        parts.append("pairs" if len(sizes) == code.k else f"{len(sizes)} pairs")
    if count := len(code.segments):
        parts.append(f"{count} X check{'s' * (count > 1)}")
        parts.append(f"{len(code.holders[0])} ref")
    return ", ".join(parts + ["copies"] * copies)
