"""The calls into python-sat that Ctrl-C could break.

On the main thread, and only there, python-sat solves and encodes under a signal handler of its own.
That handler jumps out of the native code, and leaves the solver or the heap half updated.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pysat.card import ITotalizer
from pysat.solvers import Solver

from qiskit_ft_tailor.solvers.interrupts import ctrl_c_held, off_main_thread


class Cadical(Solver):
    """CaDiCaL, to be searched with :meth:`solve_slice` alone."""

    def __init__(self) -> None:
        super().__init__(name="cadical195")

    def solve_slice(self, assumptions: Sequence[int], conflicts: int) -> bool | None:
        """Whether there is a model, or None if that takes more conflicts."""
        self.conf_budget(conflicts)
        outcome = off_main_thread(lambda: self.solve_limited(assumptions=list(assumptions)))
        return None if outcome is None else bool(outcome)

    def delete(self) -> None:
        # An exception between freeing the solver and forgetting it would have it freed twice.
        with ctrl_c_held():
            super().delete()


class Totalizer(NamedTuple):
    """Clauses, on variables up to ``top``, that set ``over[k]`` if more than k literals hold."""

    clauses: list[list[int]]
    over: list[int]
    top: int


def totalizer(literals: Sequence[int], most: int, top: int) -> Totalizer:
    """Count the literals up to ``most``, with new variables from ``top + 1``."""

    def encode() -> Totalizer:
        with ITotalizer(list(literals), ubound=most, top_id=top) as tree:
            return Totalizer(tree.cnf.clauses, list(tree.rhs), max(top, tree.top_id))

    return off_main_thread(encode)
