"""Fault-tolerant T gates under every single fault and under noise, apart from the engine."""

from collections import Counter
from functools import cache

import numpy as np
from qiskit import QuantumCircuit

from benchmarks.tables import Table
from qiskit_ft_tailor import certify, generate_ft_pass_manager
from tests.oracles import two_qubit_gates
from tests.sparse import Sparse, harm

INJECTION = Table(
    "t_gates",
    "circuit",
    "code",
    "correction",
    "qubits",
    "two-qubit gates",
    "single faults",
    "harmful",
    "acceptance",
)
SAMPLED = Table("t_gates.sampled", "p", "shots", "acceptance", "error", "over p²", "unencoded")
SHOTS = {0.001: 3_000_000, 0.002: 800_000, 0.004: 250_000, 0.008: 80_000}
NATIVE = ["cz", "rz", "sx", "x"]


def word(num_qubits, *gates):
    circuit = QuantumCircuit(num_qubits, name=" ".join(name for name, *_ in gates))
    for name, *qubits in gates:
        getattr(circuit, name)(*qubits)
    circuit.measure_all()
    return circuit


ONE = word(1, ("h", 0), ("t", 0), ("h", 0))
TWO = word(1, ("h", 0), ("t", 0), ("h", 0), ("tdg", 0), ("sx", 0))
BELL = word(2, ("h", 0), ("cx", 0, 1), ("t", 1), ("cx", 0, 1), ("h", 0))
TOFFOLI = word(3, ("h", [0, 1]), ("ccx", 0, 1, 2))


def encoded(logical, code, basis=None):
    return generate_ft_pass_manager(code=code, t_gates="magic", basis_gates=basis).run(logical)


def injected(logical, code, basis=None):
    physical = encoded(logical, code, basis)
    simulator, certificate = Sparse(physical), certify(physical)
    ideal, faults = simulator.results(), simulator.faults()
    harmful = sum(harm(simulator.results(fault), ideal) > 1e-9 for fault in faults)
    if harmful or not certificate.is_fault_tolerant:
        raise SystemExit(f"{logical.name} in {code}: {harmful} harmful faults.\n{certificate}")
    how = "none" if code != "steane" else "post-selection" if basis else "`if_else`"
    size = physical.num_qubits, two_qubit_gates(physical), len(faults)
    return f"`{logical.name}`", code, how, *size, harmful, f"{certificate.predicted_acceptance:.2f}"


def sample(simulator, p, shots, rng):
    """The acceptance, the error and its standard error. Each draw of faults is followed exactly."""
    faults, ideal = simulator.faults(), simulator.results()
    weights = np.array([fault[-1] for fault in faults])
    results = cache(lambda chosen: simulator.results(*(faults[i] for i in chosen)))
    counts = rng.poisson(p * weights.sum(), shots)
    drawn = iter(rng.choice(len(faults), counts.sum(), p=weights / weights.sum()).tolist())
    total, squares = Counter(), 0.0
    for chosen, times in Counter(tuple(next(drawn) for _ in range(n)) for n in counts).items():
        total.update({value: times * chance for value, chance in results(chosen).items()})
        squares += times * harm(results(chosen), ideal) ** 2
    kept = sum(total.values())
    return kept / shots, harm(total, ideal) / kept, squares**0.5 / kept


def sampled():
    rng, simulator, errors = np.random.default_rng(0), Sparse(encoded(ONE, "steane")), []
    plain = ONE.copy()
    plain.metadata = {"ft_tailor": {"outputs": [{"clbits": [0], "flip": False}], "checks": []}}
    for p, shots in SHOTS.items():
        acceptance, error, spread = sample(simulator, p, shots, rng)
        errors.append((error, spread))
        before = sample(Sparse(plain), p, shots, rng)[1]
        cells = f"{acceptance:.2f}", f"{error:.1e} ± {spread / error:.0%}", f"{error / p**2:.0f}"
        yield p, f"{shots:,}", *cells, f"{before:.1e}"
    values, spreads = np.array(errors).T
    fit, cov = np.polyfit(np.log([*SHOTS]), np.log(values), 1, w=values / spreads, cov="unscaled")
    yield "slope", "", "", f"{fit[0]:.2f} ± {cov[0, 0] ** 0.5:.2f}", "", ""


if __name__ == "__main__":
    cases = [(ONE, "steane"), (ONE, "steane", NATIVE), (TWO, "steane"), (BELL, "steane")]
    INJECTION.show(injected(*case) for case in [*cases, (ONE, "tetrahedral"), (TOFFOLI, "cube")])
    SAMPLED.show(sampled())
