"""Searching for a preparation circuit on a coupling graph."""

import random
from collections.abc import Callable, Sequence

from qiskit_ft_tailor.algebra.ops import Op, is_link, two_qubit_depth
from qiskit_ft_tailor.codes.css_state import CSSState
from qiskit_ft_tailor.faults.engine import sites_of_ops
from qiskit_ft_tailor.faults.preparation import CircuitFaults
from qiskit_ft_tailor.solvers.deadline import Deadline
from qiskit_ft_tailor.synthesis.preparation.annealing import IDLE_WALKS, PATIENCE, anneal
from qiskit_ft_tailor.synthesis.preparation.greedy import greedy_encoder
from qiskit_ft_tailor.synthesis.preparation.network import Judge, Network
from qiskit_ft_tailor.synthesis.preparation.origin_flags import flags_at_origin
from qiskit_ft_tailor.synthesis.preparation.placement import Placement


class MappedSearch:
    """Annealing with gates priced by distance. Each walk's best is routed, and then checked."""

    def __init__(
        self,
        target: CSSState,
        t: int,
        objective: str,
        rng: random.Random,
        deadline: Deadline,
        progress: Callable[[int, int, float], None] | None,
        placement: Placement,
    ) -> None:
        self.judge, self.objective, self.rng = Judge(target, t), objective, rng
        self.deadline, self.progress, self.placement = deadline, progress, placement
        self.best: list[Op] | None = None

    def _size(self, ops: Sequence[Op]) -> tuple[int, int]:
        sizes = sum(map(is_link, ops)), two_qubit_depth(ops)
        return sizes if self.objective == "gates" else sizes[::-1]

    def _keep(self, network: Network) -> bool:
        before, judge = self.best, self.judge
        for ops in sorted(self.placement.routings(network), key=self._size):
            if self.best is not None and self._size(ops) >= self._size(self.best):
                break
            if CircuitFaults(sites_of_ops(ops), judge.state).check(judge.t).is_fault_tolerant:
                self.best = ops
                if self.progress is not None:
                    self.progress(
                        sum(map(is_link, ops)), two_qubit_depth(ops), self.deadline.elapsed
                    )
        return self.best is not before

    def find(self, search: bool, stop_when_idle: bool) -> list[Op]:
        target, t = self.judge.state, self.judge.t
        self._keep(flags_at_origin(target, t, self.rng))
        # Routing and checking the last walk's result takes as long as it did for this first one.
        walking = Deadline(max(0.0, self.deadline.remaining - 3 * self.deadline.elapsed - 0.05))
        idle = 0
        with self.deadline.interruptible():
            while search and not walking.passed and not (stop_when_idle and idle >= IDLE_WALKS):
                start, patience = greedy_encoder(target, self.rng), PATIENCE[t] * target.n
                walk = anneal(
                    self.judge, start, self.objective, self.rng, walking, patience, self.placement
                )
                improved = [self._keep(network) for network in list(walk)[-1:]]
                idle = 0 if any(improved) else idle + 1
        if self.best is None:
            raise ValueError(
                f"No circuit that tolerates {t} faults was found on coupling_map, which has "
                f"{len(self.placement.graph.reachable(0)) - target.n} spare qubits. Checks need "
                "ancillas, and room to move them: give a larger map, or a longer timeout."
            )
        return self.best
