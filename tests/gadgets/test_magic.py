"""The |H> protocol: its graph, its state, and every single fault."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
import rustworkx as rx
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import partial_trace
from qiskit_aer import AerSimulator

from qiskit_ft_tailor import prepare_magic_state
from tests.gadgets.checks import operators
from tests.gadgets.flag_checks import is_flagged, measures
from tests.gadgets.magic_checks import H_STATE, Injector, correctable_states
from tests.oracles import listing, parity, single_faults

designed = cache(prepare_magic_state)


@pytest.mark.parametrize(("distance", "ancillas", "depths"), [(3, 10, (6, 4)), (5, 46, (14, 6))])
def test_the_graph_is_planar_and_of_degree_three(distance, ancillas, depths):
    magic = designed(distance)
    graph = magic.coupling_map.graph.to_undirected(multigraph=False)
    assert rx.is_planar(graph) and max(map(graph.degree, graph.node_indices())) == 3
    assert magic.circuit.num_qubits - magic.code.n <= ancillas
    assert all(ours <= most for ours, most in zip(magic.depths, depths, strict=True))
    pairs = {qubits for _, _, qubits, _ in listing(magic.circuit) if len(qubits) == 2}
    assert pairs <= set(magic.coupling_map) and all(max(pair) >= magic.code.n for pair in pairs)

    def side(a, b, c):
        return np.sign(np.linalg.det([[*magic.coordinates[node], 1] for node in (a, b, c)]))

    for (a, b), (c, d) in combinations(graph.edge_list(), 2):
        if len({a, b, c, d}) == 4:
            assert side(a, b, c) == side(a, b, d) or side(c, d, a) == side(c, d, b)


def stages(magic):
    """The measurement of H without its eighth turns, and what follows, as circuits and checks."""
    items, n = listing(magic.circuit), magic.code.n
    turns = [i for i, item in enumerate(items) if item[1].name == "ry"]
    for part in (items[turns[n] + 1 : turns[n + 1]], items[turns[-1] + 1 :]):
        own = [clbits[0] for *_, clbits in part if clbits]
        circuit = type(magic.circuit)(magic.circuit.num_qubits, len(own))
        for _, operation, qubits, clbits in part:
            circuit.append(operation, qubits, list(map(own.index, clbits)))
        yield circuit, [list(map(own.index, check)) for check in magic.checks if check[0] in own]


@pytest.mark.parametrize("distance", [3, 5])
def test_stim_finds_both_circuits_right_and_one_flag(distance):
    magic = designed(distance)
    everywhere, stabilizers = [stim.PauliString("X" * magic.code.n)], operators(magic.code)[0]
    for (circuit, checks), paulis in zip(stages(magic), (everywhere, stabilizers), strict=True):
        assert measures(circuit, paulis, checks[: len(paulis)])
        assert is_flagged(circuit, paulis, checks[: len(paulis)], 1)


def test_the_flag_oracle_reduces_by_the_whole_group():
    circuit = QuantumCircuit(5, 1)
    circuit.cx(4, range(4))
    circuit.measure(4, 0)
    # An X on the ancilla spreads to the last 4, 3 or 2 qubits, beside any error on the one before.
    pairs = [stim.PauliString(text) for text in ("XX__", "_XX_", "__XX")]
    pairs += [stim.PauliString("ZZZZ")]
    assert is_flagged(circuit, pairs, [[0]], 1)
    assert not is_flagged(circuit, pairs[:1], [[0]], 1)


def test_aer_finds_the_logical_h_state():
    magic = designed(3)
    circuit = magic.circuit.copy()
    circuit.save_statevector(pershot=True)
    result = AerSimulator(method="statevector").run(circuit, shots=3).result()
    for bits in result.get_counts().int_outcomes():
        assert not any(parity(bits, check) for check in magic.checks)
    wanted = correctable_states(magic.code, H_STATE)[0]
    for state in result.data()["statevector"]:
        assert np.vdot(wanted, partial_trace(state, range(7, 17)).data @ wanted) == pytest.approx(1)


def test_no_single_fault_is_accepted_with_an_uncorrectable_error():
    magic = designed(3)
    injector = Injector(magic.circuit, magic.checks, magic.code)
    assert injector.outcome() == pytest.approx([1, 0], abs=1e-6)
    outcomes = np.array([injector.outcome(fault) for fault in single_faults(magic.circuit)])
    assert len(outcomes) > 1500 and outcomes[:, 1].max() < 1e-6


def test_injection_finds_the_faults_that_a_missing_check_lets_through():
    magic = designed(3)
    # Without the result of H, and without the flags.
    for checks in (magic.checks[1:], magic.checks[:7]):
        injector = Injector(magic.circuit, checks, magic.code)
        assert any(injector.outcome(fault)[1] > 0.01 for fault in single_faults(magic.circuit))


def test_bad_requests():
    with pytest.raises(ValueError, match="3 or 5"):
        prepare_magic_state(4)
    with pytest.raises(TimeoutError, match="longer timeout"):
        prepare_magic_state(5, timeout=0)
