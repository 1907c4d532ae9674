"""Choosing flags and syndrome rounds from the noise, with a model that needs no circuit."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from qiskit_ft_tailor.algebra.ops import Rotation, quarter_turns
from qiskit_ft_tailor.compiler.iceberg.assembly import Plan
from qiskit_ft_tailor.compiler.iceberg.pieces import physical_rotation
from qiskit_ft_tailor.compiler.logical.program import Program, tree_gates

Protection = Literal["none", "auto", "max"]
Synthesis = Literal["auto", "solve_and_stitch"]
Rounds = int | Literal["auto", "barriers"]

#: The share of pairs of faults between two rounds that hide each other, measured on Trotter
#: circuits: without flags, with flags and full rounds, and with flags and half rounds.
_HIDING = {(False, False): 0.28, (True, False): 0.14, (True, True): 0.2}
_LEAST_GAIN = 0.03


class Estimate(NamedTuple):
    """The chance of an error in an accepted shot, and the log of shots per accepted shot."""

    error: float
    log_cost: float


@dataclass(frozen=True)
class Goal:
    """What the user asked of the protection.

    The best plan has the least predicted error within a bound on the sampling cost, except that a
    round must earn its depth by removing 3% of the error. The default bound is 2 C^2, where C is
    the cost of the code alone, and of that the rounds may take only the factor of 2.
    """

    protection: Protection = "auto"
    rounds: Rounds = "auto"
    max_sampling_cost: float | None = None
    stitch: bool = False
    searches: int = 0

    def rank(self, plan: Plan, estimate: Estimate, bare: Estimate) -> tuple[float, float]:
        """Sorts the best first; those over the bound come last, cheapest first."""
        if self.max_sampling_cost is None:
            bound = math.log(2) + 2 * bare.log_cost
        else:
            bound = math.log(self.max_sampling_cost)
        merit = math.log(max(estimate.error, 1e-300)) + _LEAST_GAIN * plan.rounds
        return max(0.0, estimate.log_cost - bound), merit


class CostModel:
    """Estimates a plan's error and cost from the weights of a program's rotations.

    Args:
        program: The logical program.
        p: The chance that a two-qubit gate fails.
        native_rotation: Whether a two-qubit rotation is one gate, and not two.
    """

    def __init__(self, program: Program, p: float, native_rotation: bool) -> None:
        self._n, self._p = program.block_size, p
        #: Fault rates of a non-Clifford two-qubit rotation: all, and those equal to its axis.
        self._gate, self._axis = (1.0, 1 / 15) if native_rotation else (2.5, 7 / 30)
        places = range(self._n)
        self._counts: dict[tuple[int, bool], int] = {}
        weights: dict[tuple[int, ...], int] = {}
        for step in program.steps:
            if isinstance(step, Rotation):
                if step.letters not in weights:
                    weights[step.letters] = len(physical_rotation(step, places).qubits)
                kind = (weights[step.letters], quarter_turns(step.angle) is not None)
                self._counts[kind] = self._counts.get(kind, 0) + 1

    @property
    def has_cliffords(self) -> bool:
        return any(is_clifford for _, is_clifford in self._counts)

    def estimate(self, plan: Plan) -> Estimate:
        faults, first_order = 4.0 * self._n + 7, 0.0
        for (weight, is_clifford), count in self._counts.items():
            gate, axis = (1.0, 1 / 15) if is_clifford else (self._gate, self._axis)
            if not plan.flags:
                folds = tree_gates(weight) - 1
                gate, axis = gate + folds, 3 * (axis + folds / 15)
            elif is_clifford and plan.exact_cliffords:
                gate, axis = 1.5 * weight + 2, 0.0
            else:
                gate += 0.5 if weight == 2 else 1.5 * weight
            faults += count * gate
            first_order += count * axis
        per_round = 1.25 if plan.half_rounds else 3.0 if plan.flags else 2.0
        rate = self._p * (faults + plan.rounds * (per_round * self._n + 4))
        hiding = _HIDING[plan.flags, plan.half_rounds]
        return Estimate(self._p * first_order + hiding * rate**2 / (2 * plan.rounds + 2), rate)


def candidate_plans(goal: Goal, model: CostModel) -> list[Plan]:
    """The best plan in each style of protection that the goal allows, best first."""
    flagged = [Plan(flags=True, exact_cliffords=True)]
    if model.has_cliffords:
        flagged.append(Plan(flags=True))
    styles = {"none": [Plan()], "auto": [*flagged, Plan()], "max": flagged[:1]}[goal.protection]
    bare = model.estimate(Plan())

    def rank(plan: Plan) -> tuple[float, float]:
        return goal.rank(plan, model.estimate(plan), bare)

    def with_rounds(style: Plan) -> Plan:
        style = replace(style, stitch=goal.stitch, searches=goal.searches)
        if goal.rounds == "barriers":
            return replace(style, rounds_at_barriers=True)
        if goal.rounds != "auto":
            return replace(style, rounds=goal.rounds)
        plan = replace(style, half_rounds=style.flags)
        most = math.inf if goal.max_sampling_cost else model.estimate(plan).log_cost + math.log(2)
        while rank(more := replace(plan, rounds=plan.rounds + 1)) < rank(plan):
            if model.estimate(more).log_cost > most:
                break
            plan = more
        return plan

    return sorted(map(with_rounds, styles), key=rank)
