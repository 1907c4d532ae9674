"""The pass that encodes a logical circuit."""

from dataclasses import replace
from numbers import Integral, Real
from typing import Any, get_args

from qiskit import QuantumCircuit
from qiskit.transpiler import PassManagerConfig

from qiskit_ft_tailor.compiler.iceberg.planning import (
    Goal,
    Protection,
    Rounds,
    Synthesis,
)
from qiskit_ft_tailor.compiler.logical.recovery import recover_program
from qiskit_ft_tailor.faults.noise import DEFAULT_STRENGTH, Noise
from qiskit_ft_tailor.gadgets.gadget import check_choice
from qiskit_ft_tailor.transpiler.advice import advise
from qiskit_ft_tailor.transpiler.candidates import Builder
from qiskit_ft_tailor.transpiler.device import device_graph
from qiskit_ft_tailor.transpiler.intake import check_request, logical_ops
from qiskit_ft_tailor.transpiler.output import Encoded, EncodingPass

#: The price of an added quarter turn, in gates. Under flags a heavier rotation only adds faults
#: that are detected, while a further rotation adds one that is not.
_TURN_COST = {"none": 1.0625, "auto": 2.5, "max": 2.5}
#: How many runs of Clifford gates are resynthesised at each optimization level.
_SEARCHES = (0, 0, 4, 32)


class EncodeIceberg(EncodingPass):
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
        self._goal = replace(
            checked_goal(protection, synthesis, syndrome_rounds, max_sampling_cost),
            searches=_SEARCHES[optimization_level],
        )
        self._noise = Noise(noise_strength, self.config.target)

    def encode(self, logical: QuantumCircuit) -> Encoded:
        check_request(logical, self.config)
        program = recover_program(
            *logical_ops(logical, self.config),
            logical.num_clbits,
            prune=self._level >= 2,
            turn_cost=_TURN_COST[self._goal.protection],
        )
        graph = device_graph(self.config.coupling_map, self.config.target)
        builder = Builder(logical, program, self.config, graph, self._level, self._noise)
        chosen = builder.best(self._goal)
        notes = advise(builder, chosen, self._goal)
        encoding = replace(chosen.encoding, notes=tuple(note.text for note in notes))
        urgent = [note.text for note in notes if note.is_urgent]
        return Encoded(chosen.circuit, encoding, chosen.routed, urgent)


def checked_goal(protection: Any, synthesis: Any, rounds: Any, max_sampling_cost: Any) -> Goal:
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
