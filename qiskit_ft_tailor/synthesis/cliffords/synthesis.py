"""``synthesize_logical``: a checked circuit for a logical Clifford, on a coupling map."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford
from qiskit.transpiler import CouplingMap

from qiskit_ft_tailor.algebra.gates import LOCAL_GATES
from qiskit_ft_tailor.algebra.ops import Measure, Op, qubits_of, relabel
from qiskit_ft_tailor.algebra.paulis import PackedPauli
from qiskit_ft_tailor.codes.operators import CodeOperators
from qiskit_ft_tailor.codes.stabilizer import StabilizerCode
from qiskit_ft_tailor.solvers.deadline import Deadline
from qiskit_ft_tailor.synthesis.cliffords.problem import CliffordOp, CliffordProblem, read_problem
from qiskit_ft_tailor.synthesis.cliffords.search import CliffordSearch
from qiskit_ft_tailor.synthesis.flags import flagged_ops
from qiskit_ft_tailor.synthesis.gadget import (
    Gadget,
    check_choice,
    checked_gadget,
    circuit_for,
    require_protected,
)
from qiskit_ft_tailor.synthesis.lowering import lower
from qiskit_ft_tailor.synthesis.native_gates import GateSet
from qiskit_ft_tailor.synthesis.routing.graph import Graph
from qiskit_ft_tailor.synthesis.routing.visits import with_visiting_ancillas

MAX_QUBITS = 256
_CZ_GATES = GateSet(frozenset({*LOCAL_GATES, "cz"}))
#: How many of the last circuits found are flagged, as the smallest need not stay so.
_FLAGGED = 4


def synthesize_logical(
    code: StabilizerCode,
    clifford: Clifford | QuantumCircuit,
    *,
    coupling_map: CouplingMap | Sequence[Sequence[int]] | None = None,
    fault_tolerant: bool = False,
    timeout: float = 10.0,
    objective: Literal["gates", "depth"] = "gates",
) -> Gadget:
    """A physical circuit of CZ and one-qubit gates for a logical Clifford, with exact signs.

    Args:
        code: Any stabilizer code, of up to 256 qubits.
        clifford: A ``Clifford``, or a circuit of Clifford gates, on the k logical qubits.
        coupling_map: Where a CZ may go; anywhere by default. Qubit i of the gadget is node i, so
            the code is on nodes 0 to n - 1. Others start in |0>, and serve as bridges and flags.
        fault_tolerant: Add flags, so that no single fault is an undetected logical error.
        timeout: Seconds to search; the best so far is returned then, or on Ctrl-C. A first circuit
            is always finished.
        objective: Minimise the two-qubit gates, or the layers of them.

    Returns:
        A gadget. It is ``optimal`` if it is proved that no unitary circuit of CZ on the map's edges
        and one-qubit Cliffords does better on the same qubits, over every gauge. A gadget that
        needed flags is never called optimal.
    """
    check_choice("objective", objective, ("gates", "depth"))
    deadline = Deadline(timeout)
    problem = read_problem(code, clifford)
    n = problem.code.n
    if n > MAX_QUBITS:
        raise ValueError(f"The code has {n} qubits, and the limit is {MAX_QUBITS}.")
    device = Graph.of(coupling_map, n)
    nodes = _with_bridges(device, n)
    widened = CliffordProblem(_with_idle_qubits(problem.code, len(nodes)), problem.images)
    search = CliffordSearch(widened, device.restricted(nodes), objective)

    def finish(ops: Sequence[CliffordOp]) -> Gadget:
        placed = _placed(widened, ops, nodes, n, device if coupling_map else None, fault_tolerant)
        circuit = circuit_for(placed, n)
        lower(placed, circuit, _CZ_GATES, fence=bool(circuit.num_clbits))
        return checked_gadget(problem.code, circuit)

    searching = Deadline(
        max(0.0, deadline.remaining * (0.6 if fault_tolerant else 0.97) - deadline.elapsed)
    )
    with deadline.interruptible():
        search.try_solver(searching.share(0.1), rounds=1)
        search.try_heuristics(40, searching.share(0.2 if n <= 20 else 1))
        search.try_solver(searching)
    gadgets = [finish(search.best)]
    if not fault_tolerant:
        return replace(gadgets[0], optimal=search.is_optimal)
    with deadline.interruptible():
        for ops in search.found[-2::-1][: _FLAGGED - 1]:
            if not deadline.passed or not any(g.certificate.is_fault_tolerant for g in gadgets):
                gadgets.append(finish(ops))
    best = min(gadgets, key=lambda g: (not g.certificate.is_fault_tolerant, g.two_qubit_gates))
    if coupling_map and not best.certificate.is_fault_tolerant and code.distance > 1:
        raise _no_room()
    is_bare = best is gadgets[0] and not best.circuit.num_clbits
    return replace(require_protected(best), optimal=search.is_optimal and is_bare)


def _no_room() -> ValueError:
    return ValueError(
        "coupling_map has no room for flags to reach the code's qubits without swapping two live "
        "qubits. Give a map with more spare qubits around the code, or drop fault_tolerant=True."
    )


def _with_bridges(device: Graph, n: int) -> list[int]:
    """The code's nodes, and the spare ones that it takes to connect them."""
    return sorted(device.steiner_tree(0, range(n)))


def _with_idle_qubits(code: CodeOperators, size: int) -> CodeOperators:
    idle = tuple(PackedPauli(z=1 << qubit) for qubit in range(code.n, size))
    return replace(code, n=size, stabilizers=code.stabilizers + idle)


def _placed(
    problem: CliffordProblem,
    ops: Sequence[CliffordOp],
    nodes: Sequence[int],
    n: int,
    device: Graph | None,
    flags: bool,
) -> list[Op]:
    """The circuit with its signs and flags, on the device's nodes."""
    signed: list[Op] = [*problem.signed(ops)]
    if not flags:
        return [relabel(op, nodes.__getitem__) for op in signed]
    flagged = flagged_ops(problem.code, signed)
    checks = sum(isinstance(op, Measure) for op in flagged)
    flagged += [Measure(bridge, checks + i) for i, bridge in enumerate(range(n, len(nodes)))]
    if device is None:
        return flagged
    needed = 1 + max([len(nodes) - 1, *(q for op in flagged for q in qubits_of(op))])
    if needed > len(device.reachable(0)):
        raise _no_room()
    return with_visiting_ancillas(flagged, device, nodes, needed)
