"""The circuits that every provider is given."""

import warnings

import pytest
from qiskit import QuantumCircuit, transpile

from benchmarks.circuits import chain, mirrored, trotter
from qiskit_ft_tailor import certify, generate_ft_pass_manager
from tests.oracles import assert_same_results

SYMBOLIC = mirrored(trotter(2, chain(2), 1))


def _numeric():
    circuit = trotter(2, chain(2), 1, ("rzz", "rxx"), -2.3)
    circuit.ry(40.0, 0)
    circuit.rz(0.6, 1)
    circuit.h(1)
    return circuit.measure_all(inplace=False)


def _measured_midway():
    circuit = QuantumCircuit(2, 3)
    circuit.rx(0.9, 0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    circuit.ry(0.5, 0)
    circuit.measure([0, 1], [1, 2])
    return circuit


CASES = {
    "numeric": (_numeric(), None),
    "symbolic": (trotter(2, chain(2), 2).measure_all(inplace=False), None),
    "rounds": (SYMBOLIC, {"syndrome_rounds": 1}),
    "midway": (_measured_midway(), {"protection": "none"}),
}
every_case = pytest.mark.parametrize("case", CASES)


def bound(circuit):
    return circuit.assign_parameters([-0.7, 2.5, 4.0, -1.9][: circuit.num_parameters])


def compiled(case, **device):
    """The logical and physical circuits, bound and checked, and the warnings of compiling."""
    logical, options = CASES[case]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if options is None:
            physical = transpile(logical, init_method="ft_tailor", seed_transpiler=1, **device)
        else:
            physical = generate_ft_pass_manager(seed_transpiler=1, **device, **options).run(logical)
    assert not certify(physical).problems and not certify(bound(physical)).problems
    assert_same_results(bound(logical), bound(physical))
    ours = [str(w.message) for w in caught if str(w.message).startswith("Circuit ")]
    return bound(logical), bound(physical), ours
