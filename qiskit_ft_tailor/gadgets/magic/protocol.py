"""Preparing |H> = cos(pi/8)|0> + sin(pi/8)|1> in the colour code, after Shutty and Chamberland.

A physical |H> is encoded without protection. Then H on every qubit, which is the logical H, is
measured with flags, and then every stabilizer is. A shot is kept if all of them read +1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_ft_tailor.algebra.local_cliffords import H
from qiskit_ft_tailor.algebra.ops import Controlled, Local, Measure, Op, Rotation
from qiskit_ft_tailor.algebra.paulis import PackedPauli, X, Y, Z
from qiskit_ft_tailor.codes import lattices
from qiskit_ft_tailor.codes.families import get_code
from qiskit_ft_tailor.codes.stabilizer import StabilizerCode
from qiskit_ft_tailor.device.graph import Graph
from qiskit_ft_tailor.gadgets.design.limits import limit_wiring
from qiskit_ft_tailor.gadgets.design.schedule import Protocol, Schedule, in_turn
from qiskit_ft_tailor.gadgets.design.seating import tree_over
from qiskit_ft_tailor.gadgets.design.solving import (
    Instance,
    Problem,
    Progress,
    Reporter,
    to_stderr,
)
from qiskit_ft_tailor.gadgets.design.symbolic import Choice, edge_of
from qiskit_ft_tailor.gadgets.design.tolerance import Rule
from qiskit_ft_tailor.gadgets.magic.floor_plan import FloorPlan, floor_plan, spanning_links
from qiskit_ft_tailor.solvers.deadline import Deadline
from qiskit_ft_tailor.solvers.sat import Formula

#: For each distance, the layers of CNOTs that the logical H and the stabilizers of one type get.
_DEPTHS = {3: (6, 4), 5: (10, 6)}
_DEGREE, _TIDYING = 3, 20_000
_EIGHTH = math.pi / 4


@dataclass(frozen=True)
class MagicState:
    """A circuit that prepares the logical |H>, and the device that it runs on.

    Attributes:
        circuit: The code's qubits first. It starts from |0..0>, and ends with the state encoded.
        checks: Keep a shot if each of these sets of classical bits has even parity.
        code: The colour code. Its logical X and Z are X and Z on every qubit.
        coupling_map: The planar graph that the solver chose.
        coordinates: Where each qubit lies, so that no two edges cross.
        depths: The layers of CNOTs in the measurement of H, and in that of one type of stabilizer.
    """

    circuit: QuantumCircuit = field(repr=False)
    checks: tuple[tuple[int, ...], ...] = field(repr=False)
    code: StabilizerCode
    coupling_map: CouplingMap = field(repr=False)
    coordinates: tuple[tuple[float, float], ...] = field(repr=False)
    depths: tuple[int, int]


def prepare_magic_state(
    distance: int = 3, *, timeout: float | None = 60, progress: Progress = to_stderr
) -> MagicState:
    """Design the |H> protocol and its graph of degree 3, for the 6.6.6 colour code.

    No single fault is accepted with an error on more than one qubit. That is all that is promised
    at distance 5 too, where the circuits are also 1-flag.

    Args:
        distance: 3 or 5.
        timeout: Seconds. The fewest CNOTs so far come back then, or on Ctrl-C.
        progress: Gets a line of text every 12 seconds, or None for silence.
    """
    if distance not in _DEPTHS:
        raise ValueError(f"distance must be 3 or 5, not {distance!r}.")
    deadline, faces = Deadline(timeout), lattices.hexagonal_colour(distance)
    data = lattices.hexagonal_points(distance)
    plan, n = floor_plan(data, faces, spanning_links(data, faces)), len(data)
    problems = colour_problems(plan, n, faces, Rule(1))
    with Instance(problems, _DEPTHS[distance], Formula(), Reporter(progress), False) as instance:
        limit_wiring(*instance.circuits, degree=_DEGREE, crossings=plan.crossings)
        instance.solve(deadline)
        if not instance.found:
            raise TimeoutError(f"No circuit was found in {timeout} seconds. Give a longer timeout.")
        with deadline.interruptible():
            instance.shrink(deadline.work(_TIDYING))
    for problem, schedule in zip(problems, instance.found, strict=True):
        problem.verify(schedule)

    hadamard, detection = instance.found
    edges = sorted({edge_of(gate.qubits) for gate in hadamard.gates + detection.gates})
    graph = Graph(len(plan.points), dict.fromkeys(edges, 1.0))
    stages = [_injection(graph, data, faces), _as_hadamard(hadamard)]
    whole = in_turn([*stages, detection.protocol(), detection.dual().protocol()], n)
    colour = get_code("color_666", distance=distance)
    return MagicState(
        circuit=whole.circuit(n, graph.size),
        checks=(*whole.parities, *whole.flags),
        code=StabilizerCode(colour.stabilizers, ["X" * n], ["Z" * n]),
        coupling_map=CouplingMap([pair for a, b in edges for pair in ((a, b), (b, a))]),
        coordinates=tuple((point.real, point.imag) for point in plan.points),
        depths=(hadamard.depth, detection.depth),
    )


def cnots_on(plan: FloorPlan, n: int) -> list[Choice]:
    """Both CNOTs between two ancillas, and the one from an ancilla to a data qubit."""
    pairs = (pair for a, b in plan.edges for pair in ((a, b), (b, a)))
    return [Choice.cnot(*pair) for pair in pairs if pair[0] >= n]


def colour_problems(
    plan: FloorPlan, n: int, faces: Sequence[Sequence[int]], rule: Rule
) -> list[Problem]:
    """The measurement of X on every qubit, which stands for H, and that of the X stabilizers."""
    everywhere = Problem(
        len(plan.points), n, cnots_on(plan, n), measured=[PackedPauli(x=(1 << n) - 1)], rule=rule
    )
    checks = [PackedPauli.of(face, [X] * len(face)) for face in faces]
    return [everywhere, replace(everywhere, measured=checks, zones=plan.zones)]


def _as_hadamard(schedule: Schedule) -> Protocol:
    """H = Ry(-pi/4) X Ry(pi/4), so an eighth of a turn on each side makes a CNOT a controlled H."""
    protocol = schedule.protocol()
    before, after = (
        [Rotation((qubit,), (Y,), angle) for qubit in range(schedule.n)]
        for angle in (_EIGHTH, -_EIGHTH)
    )
    return protocol._replace(ops=[*before, *protocol.ops, *after])


def _injection(graph: Graph, data: Sequence[complex], faces: Sequence[Sequence[int]]) -> Protocol:
    """A unitary encoder along the graph's edges. Its ancillas end in |0>, and are checked."""
    n = len(data)
    side = [q for q in range(n) if not data[q].real]
    # Each face spreads from a qubit that is still |0>, so the last one is found first.
    waiting, order = list(faces), list[list[int]]()
    while waiting:
        face, fresh = next(
            (face, qubit)
            for face in waiting
            for qubit in face
            if qubit not in side and sum(qubit in other for other in waiting) == 1
        )
        waiting.remove(face)
        order.insert(0, [fresh, *(qubit for qubit in face if qubit != fresh)])
    steps = [_fan_out(graph, n, side, Rotation((side[0],), (Y,), _EIGHTH))]
    return in_turn(steps + [_fan_out(graph, n, row, Local(row[0], H)) for row in order], n)


def _fan_out(graph: Graph, n: int, qubits: Sequence[int], start: Op) -> Protocol:
    """A gate on the first qubit, and CNOTs from it to the others through a tree of ancillas."""
    tree = tree_over(graph, n, qubits) or {}
    spread = [(tree[node], node) for node in tree if node >= n and tree[node] != node]
    spread.insert(0, (qubits[0], tree[qubits[0]]))
    pairs = [*spread, *((tree[qubit], qubit) for qubit in qubits[1:]), *spread[::-1]]
    checks = (Measure(ancilla, i) for i, (_, ancilla) in enumerate(spread))
    return Protocol([start, *(Controlled(a, Z, b, X) for a, b in pairs), *checks], [])
