"""Building a program's encodings for a device, and keeping the best."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.transpiler import PassManagerConfig

from qiskit_ft_tailor.compiler.iceberg.assembly import Assembly, Plan, assemble
from qiskit_ft_tailor.compiler.iceberg.planning import CostModel, Estimate, Goal, candidate_plans
from qiskit_ft_tailor.compiler.iceberg.tailoring import Tailor
from qiskit_ft_tailor.compiler.logical.program import Program
from qiskit_ft_tailor.decoding.claims import certify_encoding
from qiskit_ft_tailor.decoding.record import Encoding
from qiskit_ft_tailor.device.graph import Graph
from qiskit_ft_tailor.device.native_gates import pair_gates
from qiskit_ft_tailor.faults.certificate import Certificate
from qiskit_ft_tailor.faults.noise import Noise
from qiskit_ft_tailor.routing.wires import Routed, on_wires, route_with_qiskit
from qiskit_ft_tailor.transpiler.device import gate_set, is_sparse, routes_itself
from qiskit_ft_tailor.transpiler.intake import check_reset, check_room, source_of
from qiskit_ft_tailor.transpiler.output import lowered, register_sizes

#: The router's beam at each optimization level, and while plans are only being compared.
_WIDTHS, _TRIAL_WIDTH = (2, 4, 8, 24), 2
#: A program of this many steps gets that beam; a longer one gets less, and fewer plans.
_FULL_EFFORT = 400


class Recipe(NamedTuple):
    """A plan, and whether its routing may swap two live qubits only as a last resort."""

    plan: Plan
    strict: bool = False


@dataclass
class Candidate:
    recipe: Recipe
    circuit: QuantumCircuit
    encoding: Encoding
    routed: Routed
    noise: Noise

    @cached_property
    def certificate(self) -> Certificate:
        """A rough certificate, which is enough to rank the plans of one program."""
        return self.certify(rough=True)

    def certify(self, rough: bool = False) -> Certificate:
        noise = replace(self.noise, places=self.routed.places)
        return certify_encoding(self.circuit, self.encoding, self.routed.ends_at, noise, rough)

    @property
    def estimate(self) -> Estimate:
        certificate = self.certificate
        error = -math.log1p(-min(certificate.predicted_error, 1 - 1e-15))
        return Estimate(error, -math.log(max(certificate.predicted_acceptance, 1e-300)))


@dataclass(frozen=True)
class Builder:
    """Encodes one program for one device."""

    logical: QuantumCircuit
    program: Program
    config: PassManagerConfig
    graph: Graph | None
    level: int
    noise: Noise

    @property
    def native_rotation(self) -> bool:
        names = gate_set(self.config.target, None).everywhere
        return bool(pair_gates(names, names).rotations)

    @property
    def is_tailored(self) -> bool:
        return routes_itself(self.config, self.graph)

    def best(self, goal: Goal) -> Candidate:
        model = CostModel(self.program, self.noise.typical_strength(), self.native_rotation)
        plans = candidate_plans(goal, model)
        if goal.max_sampling_cost is None and not is_sparse(self.graph):
            return self.build(Recipe(plans[0]))

        # The model knows nothing of routing and cannot vouch for a bound, so ask the fault engine.
        effort = min(1.0, _FULL_EFFORT / max(1, len(self.program.steps)))
        if goal.max_sampling_cost is not None and goal.protection == "max":
            plans += candidate_plans(replace(goal, protection="none"), model)
        if goal.rounds == "auto" and (effort > 0.2 or goal.max_sampling_cost):
            shares = (3, 0) if goal.max_sampling_cost else (0,)
            plans += [replace(plan, rounds=plan.rounds * s // 4) for plan in plans for s in shares]
        recipes = [Recipe(plan) for plan in dict.fromkeys(plans)]
        if self.is_tailored and goal.protection == "max":
            recipes += [recipe._replace(strict=True) for recipe in recipes]
        trial, full = (max(1, round(w * effort)) for w in (_TRIAL_WIDTH, _WIDTHS[self.level]))
        candidates = [self.build(recipe, trial) for recipe in recipes]
        bare = min((c.estimate for c in candidates), key=lambda estimate: estimate.log_cost)

        def rank(candidate: Candidate) -> tuple[float, ...]:
            excess, merit = goal.rank(candidate.recipe.plan, candidate.estimate, bare)
            if goal.protection != "max":
                return excess, merit
            first_order = round(candidate.certificate.first_order, 9)
            return excess if goal.max_sampling_cost else 0.0, first_order, merit

        best = min(candidates, key=rank)
        if self.is_tailored and full > trial:
            best = min(best, self.build(best.recipe, full), key=rank)
        return best

    def build(self, recipe: Recipe, width: int = 1) -> Candidate:
        assembly = assemble(self.program, recipe.plan)
        self._check(assembly)
        if self.graph is not None and self.is_tailored:
            seed, layout = self.config.seed_transpiler or 0, self.config.initial_layout
            tailor = Tailor(self.graph, width, recipe.strict, self.native_rotation, seed, layout)
            assembly, starts, ends = tailor.route(assembly)
            return self._lowered(recipe, assembly, on_wires(assembly.ops, starts, ends))
        routed = route_with_qiskit(assembly.ops, assembly.num_qubits, self.config, self.level)
        return self._lowered(recipe, assembly, routed)

    def unrouted(self, plan: Plan) -> Candidate:
        """The same plan if every pair of qubits had an edge."""
        assembly = assemble(self.program, plan)
        routed = Routed(assembly.ops, list(range(assembly.num_qubits)), None)
        return self._lowered(Recipe(plan), assembly, routed)

    def _lowered(self, recipe: Recipe, assembly: Assembly, routed: Routed) -> Candidate:
        logical, program = self.logical, self.program
        circuit = lowered(logical, routed, assembly.num_clbits, self.config, program.measures)
        places = routed.places or range(len(routed.ends_at))
        encoding = Encoding(
            n=program.block_size,
            num_logical=logical.num_qubits,
            num_clbits=assembly.num_clbits,
            checks=tuple(assembly.checks),
            outputs=tuple(assembly.outputs),
            register_sizes=register_sizes(logical),
            stays_encoded=not program.measures,
            ends_at=tuple(places[wire] for wire in routed.ends_at[: program.block_size]),
            source=self._source,
        )
        return Candidate(recipe, circuit, encoding, routed, self.noise)

    @cached_property
    def _source(self) -> str:
        return source_of(self.program.steps)

    def _check(self, assembly: Assembly) -> None:
        n = assembly.num_data
        check_room(self.logical, self.config, self.graph, n, assembly.num_qubits - n)
        cause = "A mid-circuit measurement or reset"
        check_reset(assembly.ops, self.config, cause, "Measure at the end only")
