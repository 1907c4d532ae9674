"""The same formulas on Z3, which has parities, counts and weighted sums of its own."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import z3

from qiskit_ft_tailor.solvers.deadline import Deadline
from qiskit_ft_tailor.solvers.interrupts import in_thread
from qiskit_ft_tailor.solvers.sat import Formula

_NO_LIMIT = 2**32 - 1
#: The statements that Z3 reads at once. Ctrl-C takes effect between batches.
_BATCH = 20_000
_TRUE = re.compile(r"\(define-fun v(\d+) \(\) Bool\s+true\)")


def _term(literal: int) -> str:
    return f"v{literal}" if literal > 0 else f"(not v{-literal})"


def _terms(literals: Iterable[int]) -> str:
    return " ".join(map(_term, literals))


class SmtFormula(Formula):
    """Assertions are kept as SMT-LIB text, which Z3 reads far faster than its objects are built."""

    def _open(self) -> None:
        self._context = z3.Context()
        self._solver = z3.SolverFor("QF_FD", ctx=self._context)
        self._pending: list[str] = []

    def _close(self) -> None:
        del self._solver, self._context

    def variable(self) -> int:
        variable = super().variable()
        self._pending.append(f"(declare-const v{variable} Bool)")
        return variable

    def add(self, *literals: int) -> None:
        self._pending.append(f"(assert (or false {_terms(literals)}))")

    def at_most_one(self, literals: Sequence[int]) -> None:
        if len(literals) > 1:
            self._pending.append(f"(assert ((_ at-most 1) {_terms(literals)}))")

    def _new_xor(self, a: int, b: int) -> int:
        c = self.variable()
        self._pending.append(f"(assert (= v{c} (xor {_terms((a, b))})))")
        return c

    def counter(self, literals: Sequence[int], most: int) -> Callable[[int], int]:
        return lambda k: self.sum_at_most([(literal, 1) for literal in literals], k)

    def sum_at_most(self, terms: Sequence[tuple[int, int]], most: int) -> int:
        """A literal that keeps the weights of the true literals to a total of ``most``."""
        if not terms:
            return self.constant(most >= 0)
        c, weights = self.variable(), " ".join(str(weight) for _, weight in terms)
        total = f"((_ pble {most} {weights}) {_terms(literal for literal, _ in terms)})"
        self._pending.append(f"(assert (=> v{c} {total}))")
        return c

    def solve(
        self, assumptions: Sequence[int], deadline: Deadline, tick: Callable[[], object] = int
    ) -> bool | None:
        # Z3's own handling of Ctrl-C can lose the signal, so it works while this thread waits.
        while self._pending:
            in_thread(self._load, tick)
        return in_thread(lambda: self._check(assumptions, deadline), tick, self._interrupt)

    def _load(self) -> None:
        """Read one batch. It is not interrupted, as Z3 would keep an unknown part of it."""
        self._solver.from_string("\n".join(self._pending[:_BATCH]))
        del self._pending[:_BATCH]

    def _interrupt(self) -> None:
        # The call reports the context's last error, which may be the other thread's "canceled".
        with suppress(z3.Z3Exception):
            self._context.interrupt()

    def _check(self, assumptions: Sequence[int], deadline: Deadline) -> bool | None:
        if deadline.passed:
            return None
        self._solver.set(
            timeout=math.ceil(min(1000 * deadline.remaining + 1, _NO_LIMIT)),
            max_conflicts=int(min(deadline.conflicts, _NO_LIMIT)),
            ctrl_c=False,
        )
        atoms = [(z3.Bool(f"v{abs(a)}", self._context), a > 0) for a in assumptions]
        outcome = self._solver.check(*(atom if holds else z3.Not(atom) for atom, holds in atoms))
        if outcome == z3.sat:
            self._true = set(map(int, _TRUE.findall(self._solver.model().sexpr())))
        return None if outcome == z3.unknown else bool(outcome == z3.sat)

    def holds(self, literal: int) -> bool:
        return (abs(literal) in self._true) == (literal > 0)
