"""IQM's fake backends. Its client is not in the `providers` extra, as its pins conflict."""

import pytest
from qiskit import QuantumCircuit, transpile

from qiskit_ft_tailor import certify, decode
from tests.oracles import listing
from tests.providers.cases import compiled, every_case

iqm = pytest.importorskip("iqm.qiskit_iqm")


def noiseless_counts(physical, backend):
    """The backend validates the circuit, and simulates it."""
    gates = backend.noise_model.basis_gates
    backend.noise_model = type(backend.noise_model)(basis_gates=gates)
    return backend.run(physical, shots=20).result().get_counts()


@every_case
def test_a_grid(case):
    backend = iqm.IQMFakeApollo()
    _, physical, _ = compiled(case, backend=backend)
    assert {operation.name for _, operation, _, _ in listing(physical)} == {"r", "cz", "measure"}
    assert decode(physical, noiseless_counts(physical, backend)).acceptance == 1


def test_a_resonator_takes_the_step_that_the_warning_names():
    backend = iqm.IQMFakeDeneb()
    _, physical, (warning,) = compiled("numeric", backend=backend)
    assert "transpile(circuit, backend, optimization_level=0)" in warning
    moved = transpile(physical, backend, optimization_level=0)
    assert "move" in moved.count_ops()
    assert decode(physical, noiseless_counts(moved, backend)).acceptance == 1


def test_turns_about_z_stay_where_they_are():
    logical = QuantumCircuit(3)
    for _ in range(3):
        logical.rx(0.4, range(3))
        logical.rzz(0.2, [0, 1], [1, 2])
        logical.rz(0.3, range(3))
    logical.rx(0.5, range(3))
    logical.measure_all()
    physical = transpile(logical, iqm.IQMFakeApollo(), init_method="ft_tailor", seed_transpiler=1)
    certificate = certify(physical)
    assert not certificate.problems and certificate.rotations == 27
