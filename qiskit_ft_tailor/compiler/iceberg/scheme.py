"""Building a circuit's encodings in one Iceberg block, and keeping the best."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from qiskit_ft_tailor.compiler.iceberg.assembly import Assembly, ProtectionPlan, assemble
from qiskit_ft_tailor.compiler.iceberg.planning import (
    CostModel,
    Estimate,
    candidate_plans,
    rank_plan,
)
from qiskit_ft_tailor.compiler.iceberg.tailoring import Tailor
from qiskit_ft_tailor.compiler.job import Job
from qiskit_ft_tailor.compiler.logical.recovery import recover_program
from qiskit_ft_tailor.compiler.options import Options
from qiskit_ft_tailor.compiler.scheme import Candidate, Draft, Note, source_of
from qiskit_ft_tailor.device.native_gates import pair_gates
from qiskit_ft_tailor.routing.wires import Routed, on_wires

#: The price of an added quarter turn, in gates. Under flags a heavier rotation only adds faults
#: that are detected, while a further rotation adds one that is not.
_TURN_COST = {"none": 1.0625, "auto": 2.5, "max": 2.5}
#: The router's beam at each optimization level, and while plans are only being compared.
_WIDTHS, _TRIAL_WIDTH = (2, 4, 8, 24), 2
#: A program of this many steps gets that beam; a longer one gets less, and fewer plans.
_FULL_EFFORT = 400


class IcebergScheme:
    """One [[n, n-2, 2]] block that holds the whole circuit, and two ancillas."""

    @classmethod
    def called_for(cls, options: Options) -> Sequence["IcebergScheme"]:
        return [cls()] * (options.code == "iceberg" and options.block_size in (None, "auto"))

    def best(self, job: Job) -> Candidate:
        builder = _Builder(job)
        plan, chosen = builder.best()
        chosen.remarks = partial(builder.remarks, plan, chosen)
        return chosen


class _Builder:
    def __init__(self, job: Job) -> None:
        self.job, options = job, job.options
        self.program = recover_program(
            job.ops,
            job.num_qubits,
            job.logical.num_clbits,
            prune=options.level >= 2,
            turn_cost=_TURN_COST[options.protection],
        )
        self.source = source_of(self.program.steps)
        names = job.device.gate_set().everywhere
        self.native_rotation = bool(pair_gates(names, names).rotations)

    def best(self) -> tuple[ProtectionPlan, Candidate]:
        job, options, bound = self.job, self.job.options, self.job.options.max_sampling_cost
        model = CostModel(self.program, job.noise.typical_strength(), self.native_rotation)
        plans = candidate_plans(options, model)
        if bound is None and not job.is_sparse:
            return plans[0], self.build(plans[0])

        # The model knows nothing of routing and cannot vouch for a bound, so ask the fault engine.
        effort = min(1.0, _FULL_EFFORT / max(1, len(self.program.steps)))
        if bound is not None and options.protection == "max":
            plans += candidate_plans(replace(options, protection="none"), model)
        if options.rounds == "auto" and (effort > 0.2 or bound):
            shares = (3, 0) if bound else (0,)
            plans += [replace(plan, rounds=plan.rounds * s // 4) for plan in plans for s in shares]
        if job.routes_itself and options.protection == "max":
            plans += [replace(plan, avoids_swaps=True) for plan in plans]
        trial, full = (max(1, round(w * effort)) for w in (_TRIAL_WIDTH, _WIDTHS[options.level]))
        built = [(plan, self.build(plan, trial)) for plan in dict.fromkeys(plans)]
        bare = min((_estimate(c) for _, c in built), key=lambda estimate: estimate.log_cost)

        def rank(pair: tuple[ProtectionPlan, Candidate]) -> tuple[float, ...]:
            excess, merit = rank_plan(options, pair[0], _estimate(pair[1]), bare)
            if options.protection != "max":
                return excess, merit
            return excess if bound else 0.0, round(pair[1].certificate.first_order, 9), merit

        best = min(built, key=rank)
        if job.routes_itself and full > trial:
            best = min(best, (best[0], self.build(best[0], full)), key=rank)
        return best

    def build(self, plan: ProtectionPlan, width: int = 1) -> Candidate:
        job, assembly = self.job, assemble(self.program, plan)
        n, ancillas = assembly.num_data, assembly.num_qubits - assembly.num_data
        job.check_width(
            n + ancillas,
            f"{n} for the [[{n}, {n - 2}, 2]] code and {ancillas} ancillas",
            lambda room: f"at most {max(0, (room - ancillas - 2) // 2 * 2)} logical qubits",
        )
        cause = "A mid-circuit measurement or reset"
        job.check_reset(assembly.ops, cause, "Measure at the end only")
        if job.graph is None or not job.routes_itself:
            return self._finished(assembly, job.route_with_qiskit(assembly.ops, n + ancillas))
        seed, layout = job.config.seed_transpiler or 0, job.config.initial_layout
        tailor = Tailor(job.graph, width, plan.avoids_swaps, self.native_rotation, seed, layout)
        assembly, starts, ends = tailor.route(assembly)
        return self._finished(assembly, on_wires(assembly.ops, starts, ends))

    def unrouted(self, plan: ProtectionPlan) -> Candidate:
        """The same plan if every pair of qubits had an edge."""
        assembly = assemble(self.program, plan)
        return self._finished(assembly, Routed.in_place(assembly.ops, assembly.num_qubits))

    def _finished(self, assembly: Assembly, routed: Routed) -> Candidate:
        reading = assembly.num_clbits, assembly.checks, assembly.outputs
        return Candidate(self.job, Draft(routed, assembly.num_data, *reading, self.source))

    def remarks(self, plan: ProtectionPlan, chosen: Candidate) -> list[Note]:
        notes, graph, options = [], self.job.graph, self.job.options
        if (bound := options.max_sampling_cost) is not None:
            acceptance = chosen.certificate.predicted_acceptance
            if acceptance * bound < 1:
                text = f"max_sampling_cost={float(bound)} cannot be met: the predicted"
                notes.append(Note(f"{text} acceptance is {acceptance:.3g} at best."))
        if graph is None or not self.job.is_sparse:
            return notes
        free, routed = self.unrouted(plan).certificate.first_order, chosen.certificate.first_order
        if routed > 1.1 * free + 1e-9:
            nodes = graph.largest_component()
            is_stuck = options.protection == "max" or len(nodes) < chosen.encoding.n + 4
            is_stuck |= all(len(graph.edges[node]) <= 2 for node in nodes)
            cause = (
                "The coupling map has no room to move qubits past each other."
                if is_stuck
                else "protection='max' spends more gates to avoid that."
            )
            text = f"Routing swaps live qubits, which raises c1 from {free:.4g} to {routed:.4g}."
            notes.append(Note(f"{text} {cause}", is_stuck))
        return notes


def _estimate(candidate: Candidate) -> Estimate:
    certificate = candidate.certificate
    error = -math.log1p(-min(certificate.predicted_error, 1 - 1e-15))
    return Estimate(error, -math.log(max(certificate.predicted_acceptance, 1e-300)))
