"""What devices forbid, checked without the package."""

from itertools import dropwhile

from tests.oracles import listing
from tests.timed import assert_runs_on


def names(circuit):
    return [operation.name for _, operation, _, _ in listing(circuit)]


def measures_last(circuit):
    found = names(circuit)
    return "reset" not in found and set(dropwhile("measure".__ne__, found)) <= {"measure"}


def resets_before_reuse(circuit):
    last = {}
    for _, operation, qubits, _ in listing(circuit):
        if operation.name not in ("measure", "reset") and "measure" in map(last.get, qubits):
            return False
        last.update(dict.fromkeys(qubits, operation.name))
    return True


def assert_obeys(circuit, target, mid_circuit="reuse"):
    """The target's instructions, edges and bounds, for any parameter values, and the rule."""
    assert_runs_on(circuit, target)
    for _, operation, _, _ in listing(circuit):
        if target.gate_has_angle_bounds(operation.name):
            assert not operation.is_parameterized() and target.supported_angle_bound(
                operation.name, operation.params
            ), f"{operation} may be out of bounds"
    if mid_circuit == "none":
        assert measures_last(circuit), "a reset, or a gate after a measurement"
    elif mid_circuit == "reset":
        assert resets_before_reuse(circuit), "a gate on a measured qubit"
