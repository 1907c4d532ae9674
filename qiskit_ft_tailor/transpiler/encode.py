"""The pass that encodes a logical circuit."""

import math
import warnings
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple, get_args

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, PassManagerConfig, TransformationPass, TranspilerError

from qiskit_ft_tailor.algebra.ops import Reset, Rotation
from qiskit_ft_tailor.faults.certificate import Certificate, certify_encoding
from qiskit_ft_tailor.faults.encoding import (
    CLASSICAL_REGISTER,
    METADATA_KEY,
    QUANTUM_REGISTER,
    Encoding,
    digest,
)
from qiskit_ft_tailor.faults.noise import DEFAULT_STRENGTH, Noise
from qiskit_ft_tailor.synthesis.assembly import Assembly, Plan, assemble
from qiskit_ft_tailor.synthesis.gadget import check_choice
from qiskit_ft_tailor.synthesis.logical.program import Program
from qiskit_ft_tailor.synthesis.logical.recovery import recover_program
from qiskit_ft_tailor.synthesis.lowering import lower
from qiskit_ft_tailor.synthesis.native_gates import pair_gates
from qiskit_ft_tailor.synthesis.planning import (
    CostModel,
    Estimate,
    Goal,
    Protection,
    Rounds,
    Synthesis,
    candidate_plans,
)
from qiskit_ft_tailor.transpiler.device import gate_set
from qiskit_ft_tailor.transpiler.intake import check_request, check_room, logical_ops
from qiskit_ft_tailor.transpiler.routing import is_sparse, route
from qiskit_ft_tailor.transpiler.widening import adopt_qubits

#: The price of an added quarter turn, in gates. Under flags a heavier rotation only adds faults
#: that are detected, while a further rotation adds one that is not.
_TURN_COST = {"none": 1.0625, "auto": 2.5, "max": 2.5}


class _Candidate(NamedTuple):
    circuit: QuantumCircuit
    encoding: Encoding
    ends_at: list[int]
    places: list[int] | None


class EncodeIceberg(TransformationPass):
    """Replace a logical circuit by its encoding in the [[n, n-2, 2]] code.

    The result is in the device's gates, and routed for it. The options after ``config`` are those
    of :func:`.generate_ft_pass_manager`.

    Args:
        config: The device and Qiskit's options. Without it, all gates and pairs are allowed.
    """

    def __init__(
        self,
        config: PassManagerConfig | None = None,
        *,
        optimization_level: int = 2,
        protection: Protection = "auto",
        synthesis: Synthesis = "auto",
        syndrome_rounds: Rounds = "auto",
        max_sampling_cost: float | None = None,
        noise_strength: float = DEFAULT_STRENGTH,
    ) -> None:
        super().__init__()
        if optimization_level not in range(4):
            raise ValueError(f"optimization_level must be 0 to 3, not {optimization_level!r}.")
        self.config = config or PassManagerConfig()
        self._level = optimization_level
        self._goal = _checked_goal(protection, synthesis, syndrome_rounds, max_sampling_cost)
        self._noise = Noise(noise_strength, self.config.target)

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        logical = dag_to_circuit(dag, copy_operations=False)
        check_request(logical, self.config)
        program = recover_program(
            logical_ops(logical, self.config),
            logical.num_qubits,
            logical.num_clbits,
            prune=self._level >= 2,
            turn_cost=_TURN_COST[self._goal.protection],
        )
        physical, encoding, ends_at, places = self._best(logical, program)
        physical.metadata = {**logical.metadata, METADATA_KEY: encoding.to_json()}
        # A parameter that no gate needs any more must still be there to be bound.
        physical.global_phase = sum(set(logical.parameters) - set(physical.parameters))

        properties = self.property_set
        if places is not None:
            properties["layout"] = Layout(dict(zip(physical.qubits, places, strict=True)))
        if ends_at != sorted(ends_at):
            properties["virtual_permutation_layout"] = Layout(
                {physical.qubits[wire]: qubit for qubit, wire in enumerate(ends_at)}
            )
        return adopt_qubits(properties, circuit_to_dag(physical, copy_operations=False))

    def _best(self, logical: QuantumCircuit, program: Program) -> _Candidate:
        goal = self._goal
        names = gate_set(self.config.target, None).everywhere
        native = bool(pair_gates(names, names).rotations)
        model = CostModel(program, self._noise.typical_strength(), native)
        plans = candidate_plans(goal, model)
        if goal.max_sampling_cost is None and not is_sparse(self.config.coupling_map):
            return self._build(logical, program, plans[0])

        # The model knows nothing of swaps and cannot vouch for a bound, so ask the fault engine.
        if goal.protection == "max":
            plans += candidate_plans(replace(goal, protection="none"), model)
        if goal.rounds == "auto":
            fewer = [replace(p, rounds=m) for p in plans for m in (p.rounds * 3 // 4, 0)]
            plans = list(dict.fromkeys(plans + fewer))
        candidates = [self._build(logical, program, plan) for plan in plans]
        certificates = [
            certify_encoding(circuit, encoding, ends_at, replace(self._noise, places=places))
            for circuit, encoding, ends_at, places in candidates
        ]
        estimates = list(map(_estimate, certificates))
        bare = min(estimates, key=lambda estimate: estimate.log_cost)

        def rank(i: int) -> tuple[float, ...]:
            excess, merit = goal.rank(plans[i], estimates[i], bare)
            if goal.protection == "max":
                hard = excess if goal.max_sampling_cost else 0.0
                return hard, round(certificates[i].first_order, 9), merit
            return excess, merit

        best = min(range(len(plans)), key=rank)
        if goal.max_sampling_cost is not None and rank(best)[0] > 0:
            warnings.warn(
                f"Circuit {logical.name!r} is predicted to accept a share "
                f"{certificates[best].predicted_acceptance:.3g} of its shots at best, so "
                f"max_sampling_cost={goal.max_sampling_cost} cannot be met.",
                stacklevel=2,
            )
        return candidates[best]

    def _build(self, logical: QuantumCircuit, program: Program, plan: Plan) -> _Candidate:
        assembly = assemble(program, plan)
        self._check_instructions(assembly)
        check_room(logical, self.config, assembly.num_qubits - program.block_size)
        routed = route(assembly.ops, assembly.num_qubits, self.config, self._level)
        circuit = QuantumCircuit(
            QuantumRegister(len(routed.ends_at), QUANTUM_REGISTER),
            ClassicalRegister(assembly.num_clbits, CLASSICAL_REGISTER),
            name=logical.name,
        )
        gates = gate_set(self.config.target, routed.places)
        lower(routed.ops, circuit, gates, fence=True, keep_state=not program.measures)
        places = routed.places or range(len(routed.ends_at))
        encoding = Encoding(
            n=program.block_size,
            num_logical=logical.num_qubits,
            num_clbits=assembly.num_clbits,
            checks=tuple(assembly.checks),
            outputs=tuple(assembly.outputs),
            register_sizes=_register_sizes(logical),
            stays_encoded=not program.measures,
            ends_at=tuple(places[wire] for wire in routed.ends_at[: program.block_size]),
            source=digest([_describe(step) for step in program.steps]),
        )
        return _Candidate(circuit, encoding, routed.ends_at, routed.places)

    def _check_instructions(self, assembly: Assembly) -> None:
        target = self.config.target
        if target is None or not len(target.operation_names) or "reset" in target:
            return
        if any(isinstance(op, Reset) for op in assembly.ops):
            raise TranspilerError(
                "A mid-circuit measurement or reset is encoded with 'reset', which the backend "
                "does not have. Measure at the end only, or use a backend with 'reset'."
            )


def _checked_goal(protection: Any, synthesis: Any, rounds: Any, max_sampling_cost: Any) -> Goal:
    check_choice("protection", protection, get_args(Protection))
    check_choice("synthesis", synthesis, get_args(Synthesis))
    if isinstance(rounds, Integral) and not isinstance(rounds, bool) and int(rounds) >= 0:
        rounds = int(rounds)
    elif rounds not in ("auto", "barriers"):
        raise ValueError(
            f"syndrome_rounds must be 'auto', 'barriers' or a count of 0 or more, not {rounds!r}."
        )
    cost = max_sampling_cost
    if cost is not None and not (isinstance(cost, Real) and float(cost) > 1):
        raise ValueError(
            f"max_sampling_cost is shots per accepted shot, and must be above 1, not {cost!r}."
        )
    return Goal(protection, rounds, None if cost is None else float(cost), synthesis != "auto")


def _estimate(certificate: Certificate) -> Estimate:
    error = -math.log1p(-min(certificate.predicted_error, 1 - 1e-15))
    return Estimate(error, -math.log(max(certificate.predicted_acceptance, 1e-300)))


def _describe(step: object) -> str:
    if isinstance(step, Rotation) and not isinstance(step.angle, float):
        return f"{step[:2]}{step.angle}"
    return str(step)


def _register_sizes(logical: QuantumCircuit) -> tuple[int, ...]:
    """The groups of bits in a counts key. Loose or shared bits make one group, without spaces."""
    if [bit for register in logical.cregs for bit in register] == list(logical.clbits):
        return tuple(register.size for register in logical.cregs)
    return (logical.num_clbits,)
