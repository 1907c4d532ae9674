"""Qiskit's own compilation of the logical circuit."""

from qiskit import QuantumCircuit
from qiskit.circuit.controlflow import CONTROL_FLOW_OP_NAMES
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import PassManagerConfig, TranspilerError, generate_preset_pass_manager
from qiskit.transpiler.passes import UnrollForLoops

from qiskit_ft_tailor.algebra.paulis import PackedPauli, X, Z
from qiskit_ft_tailor.compiler.job import Job
from qiskit_ft_tailor.device.native_gates import DEFAULT_GATES, standard_gate
from qiskit_ft_tailor.faults.certificate import certify_claim
from qiskit_ft_tailor.faults.sweep import Claim


def unencoded(logical: QuantumCircuit, config: PassManagerConfig, level: int) -> QuantumCircuit:
    """The circuit in gates no wider than those of the encoded circuits."""
    names = get_standard_gate_name_mapping().keys() & set(config.target or ())
    basis = {name for name in names if standard_gate(name).num_qubits <= 2}
    device = {"target": config.target}
    if not names or basis != names:
        # A simulator's wide and compound gates would count as one gate each.
        basis = set(DEFAULT_GATES.everywhere) if not names or {"rzz", "cx"} <= names else basis
        gates = sorted(basis | CONTROL_FLOW_OP_NAMES)
        device = {"basis_gates": gates, "coupling_map": config.coupling_map}
    seed = config.seed_transpiler or 0
    manager = generate_preset_pass_manager(level, seed_transpiler=seed, **device)
    return manager.run(UnrollForLoops()(logical) if logical.has_control_flow_op() else logical)


def unencoded_error(job: Job) -> float:
    try:
        plain = unencoded(job.logical, job.config, 1)
        claim = Claim(outputs=[(clbit,) for clbit in range(plain.num_clbits)])
        if not job.measures:
            qubits = plain.layout.final_index_layout()
            claim = Claim(logicals=[PackedPauli.of((q,), (p,)) for q in qubits for p in (X, Z)])
        return certify_claim(plain, claim, job.noise).predicted_error
    except (TranspilerError, ValueError):
        # Qiskit alone cannot compile the circuit into small gates, so there is nothing to compare.
        return 1.0
