"""The record still reads a circuit after files, scheduling, decoupling and twirling."""

import io
from functools import cache

import pytest
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit import pauli_twirl_2q_gates
from qiskit.circuit.library import XGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling

from benchmarks.circuits import bind_clifford, chain, mirrored, trotter
from qiskit_ft_tailor import certify, code_qubits, decode, generate_ft_pass_manager, to_stim
from tests.oracles import (
    CZ_BASIS,
    as_bit_array,
    assert_same_results,
    stim_first_order,
    stim_of,
    undetected_rate,
)

BACKEND = GenericBackendV2(16, [*CZ_BASIS], coupling_map=CouplingMap.from_grid(4, 4), seed=1)
TARGET = BACKEND.target


def through_qasm(circuit):
    again = qasm3.loads(qasm3.dumps(circuit))
    again.metadata = circuit.metadata
    return again


def through_qpy(circuit):
    qpy.dump(circuit, file := io.BytesIO())
    return qpy.load(io.BytesIO(file.getvalue()))[0]


def scheduled(circuit):
    return transpile(circuit, BACKEND, optimization_level=0, scheduling_method="asap")


def decoupled(circuit):
    pad = PadDynamicalDecoupling(target=TARGET, dd_sequence=[XGate(), XGate()])
    return PassManager([ALAPScheduleAnalysis(target=TARGET), pad]).run(circuit)


def twirled(circuit):
    return pauli_twirl_2q_gates(circuit, seed=1, target=TARGET)


def through_all(circuit):
    return through_qpy(through_qasm(decoupled(twirled(circuit))))


every_change = pytest.mark.parametrize(
    "change", [through_qasm, through_qpy, scheduled, decoupled, twirled, through_all]
)


@cache
def compiled(kind):
    logical = bind_clifford(mirrored(trotter(2, chain(2), 1)))
    options = {"max_sampling_cost": 1.001} if kind == "unencoded" else {"code": "iceberg"}
    if kind == "open":
        logical = QuantumCircuit(2)
        logical.x(0)
    return generate_ft_pass_manager(BACKEND, seed_transpiler=1, **options).run(logical)


@every_change
@pytest.mark.parametrize("kind", ["measured", "unencoded"])
def test_a_measured_circuit(kind, change):
    physical = compiled(kind)
    again = change(physical)
    certificate, wanted = certify(again), pytest.approx(stim_first_order(again), rel=1e-4)
    assert not certificate.problems and certificate.is_encoded == (kind == "measured")
    assert certificate.first_order == wanted
    assert undetected_rate(to_stim(again, p=1e-7), 1e-7) == wanted
    assert code_qubits(again) == code_qubits(physical)
    shots = stim_of(again).compile_sampler(seed=1).sample(8)
    assert decode(again, as_bit_array(again, shots)).counts == {"00": 8}


def assert_ends_in_the_code(circuit):
    noiseless, places = stim_of(circuit), code_qubits(circuit)
    for letter in "XZ":
        noiseless.append_from_stim_program_text("MPP " + "*".join(f"{letter}{q}" for q in places))
    assert not noiseless.compile_sampler(seed=1).sample(32)[:, -2:].any()
    assert not certify(circuit).problems
    assert not to_stim(circuit).compile_detector_sampler(seed=1).sample(32).any()


@every_change
def test_a_circuit_that_stays_encoded(change):
    again = change(compiled("open"))
    assert code_qubits(again) == code_qubits(compiled("open")) != [0, 1, 2, 3]
    assert_ends_in_the_code(again)


def test_a_code_that_moved_before_any_layout():
    logical = QuantumCircuit(1)
    logical.h(0)
    logical.reset(0)
    logical.x(0)
    physical = generate_ft_pass_manager(code="steane", mid_circuit="none").run(logical)
    line = CouplingMap.from_line(physical.num_qubits)
    again = transpile(physical, coupling_map=line, optimization_level=0, seed_transpiler=1)
    for circuit in (physical, again):
        noiseless = stim_of(circuit)
        noiseless.append("M", code_qubits(circuit))
        words = noiseless.compile_sampler(seed=1).sample(32)[:, -7:]
        assert set(words.sum(axis=1)) <= {3, 7} and not certify(circuit).problems


@every_change
@pytest.mark.parametrize("kind", ["measured", "open"])
def test_a_missing_gate_is_still_caught(kind, change):
    broken = compiled(kind).copy()
    del broken.data[next(i for i, item in enumerate(broken.data) if item.name == "cz")]
    certificate = certify(change(broken))
    assert certificate.problems and not certificate.is_fault_tolerant


@pytest.mark.parametrize("change", [through_qasm, through_qpy])
def test_cliffords_as_two_r_gates(change):
    logical = mirrored(trotter(2, chain(2), 1)).assign_parameters([0.3, 0.5])
    device = {"basis_gates": ["r", "cz"], "coupling_map": CouplingMap.from_grid(3, 3)}
    physical = transpile(logical, init_method="ft_tailor", seed_transpiler=1, **device)
    certificate = certify(again := change(physical))
    assert_same_results(logical, again)
    assert not certificate.problems and certificate.rotations == 6
    assert certificate.first_order == pytest.approx(certify(physical).first_order)


def test_another_circuits_record_is_refused():
    physical = compiled("open")
    other = QuantumCircuit(2, physical.num_clbits, metadata=physical.metadata)
    with pytest.raises(ValueError, match="that of another circuit"):
        certify(other)
