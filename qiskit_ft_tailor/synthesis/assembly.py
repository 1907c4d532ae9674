"""Writing a logical program as one physical circuit in the Iceberg code."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, zip_longest

from qiskit_ft_tailor.algebra.local_cliffords import AS_TURN, H
from qiskit_ft_tailor.algebra.ops import (
    Barrier,
    Controlled,
    Local,
    Measure,
    Op,
    Reset,
    Rotation,
    quarter_turns,
)
from qiskit_ft_tailor.algebra.paulis import LETTERS, X, Z
from qiskit_ft_tailor.faults.encoding import Parity
from qiskit_ft_tailor.synthesis import iceberg
from qiskit_ft_tailor.synthesis.logical.program import (
    Collapse,
    HadamardAll,
    Program,
    Step,
    tree_gates,
)
from qiskit_ft_tailor.synthesis.parity_tree import ParityForest
from qiskit_ft_tailor.synthesis.watch import Watch
from qiskit_ft_tailor.synthesis.watch_order import run_watched

NUM_ANCILLAS = 2


@dataclass(frozen=True)
class Plan:
    """How much protection to write.

    Attributes:
        flags: Run rotations under a watch.
        exact_cliffords: With flags, spend more gates so that quarter turns leave no fault at all.
        rounds: The number of evenly spaced syndrome rounds.
        half_rounds: With flags, let each round be the watch closing on one stabilizer.
        rounds_at_barriers: Add a round at each barrier on all qubits that has gates after it.
    """

    flags: bool = False
    exact_cliffords: bool = False
    rounds: int = 0
    half_rounds: bool = False
    rounds_at_barriers: bool = False


@dataclass(frozen=True)
class Assembly:
    """A physical circuit on the code's qubits and then its ancillas, and how to read its bits."""

    ops: list[Op]
    num_qubits: int
    num_clbits: int
    checks: list[tuple[int, ...]]
    outputs: list[Parity]


def assemble(program: Program, plan: Plan) -> Assembly:
    """Prepare the code, run the program and, if it measures anything, read the code out.

    The code's qubits start wherever they need to in order to end in their standard places.
    """
    return _Assembler(program, plan).run()


class _Assembler:
    def __init__(self, program: Program, plan: Plan) -> None:
        self.program, self.plan = program, plan
        self.n = n = program.block_size
        self.ops: list[Op] = []
        self.watch = Watch(self.ops, n, n + 1)
        self.forest = ParityForest(self.ops)
        self.checks: list[tuple[int, ...]] = []
        self.outputs = [Parity()] * program.num_clbits
        self.num_clbits = 0
        #: Ancillas that hold a check which has not been measured yet.
        self.unread: set[int] = set()
        self.places = list(range(n))
        for qubit, slot in enumerate(program.ends_at):
            self.places[slot + 1] = qubit + 1
        if sum(isinstance(step, HadamardAll) for step in program.steps) % 2:
            self._swap_ends()
        self.rounds_done = 0
        self.progress = 0
        self.length = sum(_length(s) for s in program.steps if isinstance(s, Rotation))

    def run(self) -> Assembly:
        self.ops += iceberg.preparation(self.n, self.watch.guard)
        self.unread.add(self.watch.guard)
        steps = self.program.steps
        last = max((i for i, s in enumerate(steps) if not isinstance(s, Barrier)), default=-1)
        for is_rotation, group in groupby(enumerate(steps), lambda item: _is_entangling(item[1])):
            if is_rotation:
                self._rotations([step for _, step in group if isinstance(step, Rotation)])
                continue
            for i, step in group:
                self._other(step, is_last=i > last)
        while self.rounds_done < self.plan.rounds:
            self._round()
        if self.program.measures:
            self._read_out()
        else:
            self._close_watch()
            self._read_ancillas()
        return Assembly(self.ops, self.n + NUM_ANCILLAS, self.num_clbits, self.checks, self.outputs)

    def _rotations(self, logical: Sequence[Rotation]) -> None:
        rotations = [iceberg.physical_rotation(rotation, self.places) for rotation in logical]
        length = {id(p): _length(r) for p, r in zip(rotations, logical, strict=True)}
        if self.plan.flags:
            done = run_watched(rotations, self.watch, exact_cliffords=self.plan.exact_cliffords)
        else:
            done = self._unwatched(rotations)
        intervals = self.plan.rounds + 1
        for rotation in done:
            self.progress += length[id(rotation)]
            due = min(self.progress * intervals // self.length, self.plan.rounds)
            while self.rounds_done < due:
                self._round()
        self.forest.unfold()

    def _unwatched(self, rotations: Sequence[Rotation]) -> Iterator[Rotation]:
        for rotation, following in zip_longest(rotations, rotations[1:]):
            self.forest.rotate(rotation, following)
            yield rotation

    def _other(self, step: Step, is_last: bool) -> None:
        if isinstance(step, Rotation):
            if quarter_turns(step.angle):
                self._pauli(step.qubits, step.letters)
        elif isinstance(step, Local):
            self._pauli((step.qubit,), (AS_TURN[step.clifford][0],))
        elif isinstance(step, Barrier):
            self._barrier(step, is_last)
        elif isinstance(step, Collapse):
            self._collapse(step)
        else:
            self._close_watch()
            if self.watch.flag in self.unread:
                self._read_ancillas()
            self.ops += [Local(qubit, H) for qubit in range(self.n)]
            self._swap_ends()

    def _swap_ends(self) -> None:
        self.places[0], self.places[-1] = self.places[-1], self.places[0]

    def _pauli(self, qubits: tuple[int, ...], letters: tuple[int, ...]) -> None:
        physical = iceberg.physical_rotation(Rotation(qubits, letters, 0.0), self.places)
        for qubit, letter in zip(physical.qubits, physical.letters, strict=True):
            self.watch.apply_pauli(qubit, letter)

    def _barrier(self, barrier: Barrier, is_last: bool) -> None:
        if barrier.delay or len(barrier.qubits) < len(self.program.ends_at):
            self.ops.append(
                barrier._replace(qubits=tuple(self.places[q + 1] for q in barrier.qubits))
            )
            return
        if self.plan.rounds_at_barriers and not is_last:
            self._full_round()
        self.ops.append(Barrier(tuple(range(self.n))))

    def _measure(self, qubit: int) -> int:
        self.ops.append(Measure(qubit, self.num_clbits))
        self.num_clbits += 1
        return self.num_clbits - 1

    def _read_ancillas(self) -> None:
        self.checks += [(self._measure(ancilla),) for ancilla in sorted(self.unread)]
        self.unread.clear()

    def _close_watch(self, letter: int | None = None) -> None:
        """Close the watch on this stabilizer, or on the nearest one."""
        if letter is None:
            if not self.watch.is_open:
                return
            labels = [self.watch.labels[qubit] for qubit in range(self.n)]
            letter = max((0, *LETTERS), key=labels.count)
        self.watch.close(iceberg.stabilizer(self.n, letter))
        self.unread.update((self.watch.flag, self.watch.guard))

    def _end_watch(self) -> None:
        """Leave the flag free for a check of its own, which must not cancel the watch's."""
        if self.watch.is_open:
            self._close_watch()
            self._read_ancillas()

    def _round(self) -> None:
        self.rounds_done += 1
        if self.plan.half_rounds:
            self._close_watch(Z if self.rounds_done % 2 else X)
            self._read_ancillas()
        else:
            self._full_round()

    def _full_round(self) -> None:
        self.forest.unfold()
        self._end_watch()
        self.ops += iceberg.syndrome_round(self.n, self.watch.guard, self.watch.flag)
        self.unread.update((self.watch.flag, self.watch.guard))
        self._read_ancillas()

    def _collapse(self, step: Collapse) -> None:
        self._close_watch()
        self._read_ancillas()
        ancillas = (self.watch.flag, self.watch.guard)
        own = self.places[step.qubit + 1]
        pairs = {X: (own, self.places[0]), Z: (own, self.places[-1])}
        across = X if step.letter == Z else Z
        self.ops += iceberg.double_parity(pairs[step.letter], step.letter, ancillas)
        if step.reset:
            # Each ancilla applies half of the correction, so one wrong ancilla leaves the code.
            halves = zip(ancillas, pairs[across], strict=True)
            self.ops += [Controlled(ancilla, Z, qubit, across) for ancilla, qubit in halves]
            if step.negative:
                self._pauli((step.qubit,), (across,))
        clbits = tuple(map(self._measure, ancillas))
        self.checks.append(clbits)
        self.ops += map(Reset, ancillas)
        if step.clbit is not None:
            self.outputs[step.clbit] = Parity(clbits[:1], step.negative)

    def _read_out(self) -> None:
        self._end_watch()
        self._close_watch(X)
        self._read_ancillas()
        clbit = [self._measure(qubit) for qubit in range(self.n)]
        self.checks.append(tuple(clbit))
        for readout in self.program.readouts:
            qubits = [self.places[q + 1] for q in readout.qubits]
            qubits += self.places[-1:] * (len(qubits) % 2)
            self.outputs[readout.clbit] = Parity(tuple(clbit[q] for q in qubits), readout.flip)


def _is_entangling(step: Step) -> bool:
    return isinstance(step, Rotation) and quarter_turns(step.angle) not in (0, 2)


def _length(logical: Rotation) -> int:
    return tree_gates(len(logical.qubits)) if _is_entangling(logical) else 0
