"""What a device forbids after a measurement, and its bounds on angles."""

import math

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties, TranspilerError
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.circuit import MidCircuitMeasure

from benchmarks.circuits import bind_clifford, chain, mirrored, trotter
from qiskit_ft_tailor import certify, decode, generate_ft_pass_manager
from tests.device.rules import measures_last, names, resets_before_reuse
from tests.oracles import (
    CZ_BASIS,
    assert_same_results,
    stim_first_order,
    target_without_reset,
)
from tests.strategies import CLIFFORDS, NON_UNITARY, ROTATIONS, random_circuit
from tests.timed import assert_runs_on, sample_timed, snapshot

ISING = mirrored(trotter(4, chain(4), 2))
GRID = CouplingMap.from_grid(6, 6)


def test_the_checks_see_a_broken_rule():
    physical = generate_ft_pass_manager(mid_circuit="reuse", syndrome_rounds=1).run(ISING)
    assert not measures_last(physical) and not resets_before_reuse(physical)


@pytest.mark.parametrize("mid_circuit", ["none", "reset"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"syndrome_rounds": 3},
        {"syndrome_rounds": 1, "coupling_map": GRID},
        {"block_size": 4},
        {"block_size": 6, "coupling_map": CouplingMap.from_grid(8, 8)},
    ],
    ids=["plain", "rounds", "grid", "blocks", "blocks on a grid"],
)
def test_either_rule_is_kept_and_costs_no_protection(mid_circuit, options):
    logical = mirrored(trotter(4, chain(4), 1))
    physical = generate_ft_pass_manager(mid_circuit=mid_circuit, **options).run(logical)
    assert (measures_last if mid_circuit == "none" else resets_before_reuse)(physical)
    certificate = certify(bound := bind_clifford(physical))
    assert not certificate.problems
    assert certificate.first_order == pytest.approx(stim_first_order(bound), rel=1e-4)
    if "coupling_map" not in options:
        assert certify(physical).first_order <= certify(physical).floor + 1e-9


@pytest.mark.parametrize(
    ("device", "rule"),
    [
        ({"target": target_without_reset(20)}, measures_last),
        ({"target": snapshot("Berlin")}, measures_last),
        ({"basis_gates": ["rx", "ry", "rz", "cx", "rzz", "measure"]}, measures_last),
        ({"basis_gates": ["rz", "r", "rzz", "measure", "reset"]}, resets_before_reuse),
        ({"basis_gates": ["r", "cz"], "coupling_map": GRID}, resets_before_reuse),
    ],
)
def test_the_rule_is_read_from_the_device(device, rule):
    assert rule(transpile(ISING, init_method="ft_tailor", **device))
    assert rule(generate_ft_pass_manager(syndrome_rounds=2, **device).run(ISING))


def test_checks_share_ancillas_where_there_are_no_more():
    physical = generate_ft_pass_manager(target=target_without_reset(8), syndrome_rounds=2).run(
        ISING
    )
    assert measures_last(physical) and physical.num_qubits == 8
    bound = bind_clifford(physical)
    assert certify(bound).first_order == pytest.approx(stim_first_order(bound), rel=1e-4)


@pytest.mark.parametrize("code", ["iceberg", "auto"])
@pytest.mark.parametrize("seed", range(8))
def test_logical_measurements_and_resets_are_deferred(seed, code):
    logical = random_circuit(seed, 2, 9, [*CLIFFORDS, *ROTATIONS, *NON_UNITARY, "measure", "reset"])
    target = GenericBackendV2(14, seed=1).target
    limit = {"max_sampling_cost": 1.001} if code == "auto" else {"protection": "none"}
    manager = generate_ft_pass_manager(target=target, code=code, mid_circuit="none", **limit)
    physical = manager.run(logical)
    assert measures_last(physical)
    assert_same_results(logical, physical)


def test_too_few_qubits_to_defer():
    logical = QuantumCircuit(2, 3)
    for clbit in range(3):
        logical.rx(0.4, 0)
        logical.measure(0, clbit)
    with pytest.raises(TranspilerError, match=r"need 10 qubits .* Nothing is measured before"):
        transpile(logical, target=target_without_reset(9), init_method="ft_tailor")
    physical = transpile(logical, target=target_without_reset(10), init_method="ft_tailor")
    assert_same_results(logical, physical)
    with pytest.raises(TranspilerError, match="needs 'reset'"):
        generate_ft_pass_manager(target=target_without_reset(9), mid_circuit="reset").run(logical)


@pytest.mark.parametrize("size", [3, 8], ids=["unencoded", "encoded"])
@pytest.mark.parametrize("angle", [0.3, -0.3, 2.0, -2.9, 7.0, Parameter("t")], ids=str)
def test_angle_bounds_hold_after_binding(angle, size):
    target = GenericBackendV2(size, [*CZ_BASIS, "rx"], seed=1, noise_info=size == 3).target
    edges = {edge: InstructionProperties(error=1e-4 * (size == 3)) for edge in target["cz"]}
    target.add_instruction(RZZGate(Parameter("a")), edges, angle_bounds=[(0, math.pi / 2)])
    logical = trotter(3, chain(3), 2, ("rzz", "rxx"), angle).measure_all(inplace=False)
    physical = transpile(logical, target=target, init_method="ft_tailor")
    assert physical.parameters or "rzz" in physical.count_ops()
    for values in ([-0.4], [2.5]) if physical.parameters else ([],):
        bound = physical.assign_parameters(values)
        assert all(0 <= item.params[0] <= math.pi / 2 for item in bound.data if item.name == "rzz")
        assert_same_results(logical.assign_parameters(values), bound)


def test_ibms_second_measurement():
    logical, target = QuantumCircuit(2, 14), snapshot("Boston")
    logical.h(1)
    for clbit in range(13):
        logical.append(MidCircuitMeasure(), [0], [clbit])
        logical.reset(0)
        logical.x(0)
        logical.barrier()
        logical.cz(0, 1)
        logical.x(0)
        logical.z(1)
    logical.h(1)
    logical.measure(1, 13)
    quick, slow = (
        generate_ft_pass_manager(target=target, max_sampling_cost=1.01, measure_variants=use).run(
            logical
        )
        for use in (True, False)
    )
    assert {"measure_2", "reset_2"} <= set(names(quick)) - set(names(slow))
    assert_runs_on(quick, target)
    error, _ = sample_timed(quick, target)
    assert certify(quick, target=target).predicted_error == pytest.approx(error, rel=0.05)
    assert error < sample_timed(slow, target)[0]


def test_a_clifford_circuit_keeps_aers_stabilizer_method():
    simulator = AerSimulator()
    physical = transpile(bind_clifford(ISING), simulator, init_method="ft_tailor")
    result = simulator.run(physical, shots=5).result()
    assert result.results[0].metadata["method"] == "stabilizer"
    assert decode(physical, result.get_counts()).counts == {"0000": 5}
