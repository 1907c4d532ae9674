"""The option ``dynamical_decoupling``."""

import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import TranspilerError
from qiskit_aer import AerSimulator

from benchmarks.circuits import bind_clifford, chain, mirrored, trotter
from qiskit_ft_tailor import Encode, certify, generate_ft_pass_manager
from tests.device.rules import assert_obeys
from tests.oracles import CZ_BASIS, assert_same_results, listing
from tests.timed import ion_trap, sample_timed, snapshot

LOGICAL = mirrored(trotter(3, chain(3), 1))


def compiled(target, **options):
    return [
        generate_ft_pass_manager(
            target=target, seed_transpiler=1, dynamical_decoupling=use, **options
        ).run(LOGICAL)
        for use in (False, True)
    ]


@pytest.mark.parametrize(
    ("target", "pulse", "options"),
    [
        (ion_trap(8), "r", {"syndrome_rounds": 1, "mid_circuit": "reset"}),
        (GenericBackendV2(9, [*CZ_BASIS], seed=1).target, "x", {"code": "iceberg"}),
        (GenericBackendV2(3, [*CZ_BASIS], seed=1).target, "x", {}),
    ],
    ids=["ions", "encoded", "unencoded"],
)
def test_only_pairs_of_pulses_are_added(target, pulse, options):
    plain, padded = compiled(target, **options)
    added = padded.count_ops()[pulse] - plain.count_ops().get(pulse, 0)
    assert added > 0 and added % 2 == 0 and len(listing(padded)) == len(listing(plain)) + added
    assert_obeys(padded, target, options.get("mid_circuit", "reuse"))
    assert_same_results(*(circuit.assign_parameters([0.3, 0.5]) for circuit in (LOGICAL, padded)))
    before, after = (certify(circuit, target=target) for circuit in (plain, padded))
    assert not after.problems and after.duration == pytest.approx(before.duration, rel=0.01)


def test_the_prediction_holds_on_ibms_device():
    target = snapshot("Boston")
    options = {"code": "iceberg", "seed_transpiler": 1, "dynamical_decoupling": True}
    padded = bind_clifford(generate_ft_pass_manager(target=target, **options).run(LOGICAL))
    certificate, (error, acceptance) = certify(padded, target=target), sample_timed(padded, target)
    assert certificate.predicted_error == pytest.approx(error, rel=0.15)
    assert certificate.predicted_acceptance == pytest.approx(acceptance, rel=0.05)


@pytest.mark.parametrize("device", [{}, {"basis_gates": CZ_BASIS}, {"backend": AerSimulator()}])
def test_a_device_without_durations(device):
    with pytest.raises(TranspilerError, match="needs the durations of gates"):
        generate_ft_pass_manager(dynamical_decoupling=True, **device)


def test_the_lone_pass_cannot_schedule():
    with pytest.raises(ValueError, match="takes no dynamical_decoupling"):
        Encode(dynamical_decoupling=True)
