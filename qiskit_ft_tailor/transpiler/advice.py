"""What the user should hear about an encoding before they spend machine time on it."""

from typing import NamedTuple

from qiskit.transpiler import TranspilerError, generate_preset_pass_manager

from qiskit_ft_tailor.algebra.paulis import PackedPauli, X, Z
from qiskit_ft_tailor.compiler.iceberg.planning import Goal
from qiskit_ft_tailor.faults.certificate import certify_claim
from qiskit_ft_tailor.faults.engine import Claim
from qiskit_ft_tailor.transpiler.candidates import Builder, Candidate
from qiskit_ft_tailor.transpiler.device import is_sparse


class Note(NamedTuple):
    """A line for the certificate, and whether it deserves a warning too."""

    text: str
    is_urgent: bool


def advise(builder: Builder, chosen: Candidate, goal: Goal) -> list[Note]:
    notes = []
    if goal.max_sampling_cost is not None:
        acceptance = chosen.certificate.predicted_acceptance
        if acceptance * goal.max_sampling_cost < 1:
            text = f"max_sampling_cost={goal.max_sampling_cost} cannot be met: the predicted"
            notes.append(Note(f"{text} acceptance is {acceptance:.3g} at best.", True))
    if builder.graph is None or not is_sparse(builder.graph):
        return notes

    routed = chosen.certificate.first_order
    free = builder.unrouted(chosen.recipe.plan).certificate.first_order
    if routed > 1.1 * free + 1e-9:
        nodes = builder.graph.largest_component()
        is_cramped = len(nodes) < chosen.encoding.n + 4 or all(
            len(builder.graph.edges[node]) <= 2 for node in nodes
        )
        cause = (
            "The coupling map has no room to move qubits past each other."
            if is_cramped or goal.protection == "max"
            else "protection='max' spends more gates to avoid that."
        )
        text = (
            f"Routing swaps live qubits, which raises c1 from {free:.4g} to {routed:.4g}. {cause}"
        )
        notes.append(Note(text, is_cramped or goal.protection == "max"))
    try:
        plain = _unencoded_error(builder)
    except (TranspilerError, ValueError):
        # Qiskit alone cannot compile the circuit into small gates, so there is nothing to compare.
        return notes
    # The rough prediction is never below the full one, which can therefore often be skipped.
    is_in_doubt = chosen.certificate.predicted_error > plain
    if is_in_doubt and (encoded := chosen.certify().predicted_error) > plain:
        text = f"Encoding is predicted to do worse than not encoding: error {encoded:.2g}"
        notes.append(Note(f"{text} against {plain:.2g}.", True))
    return notes


def _unencoded_error(builder: Builder) -> float:
    config = builder.config
    plain = generate_preset_pass_manager(
        1,
        target=config.target if config.basis_gates else None,
        basis_gates=None if config.basis_gates else ["cx", "cz", "rzz", "rxx", "ryy", "u"],
        coupling_map=None if config.basis_gates else config.coupling_map,
        seed_transpiler=config.seed_transpiler or 0,
    ).run(builder.logical)
    if builder.program.measures:
        claim = Claim(outputs=[(clbit,) for clbit in range(plain.num_clbits)])
    else:
        qubits = plain.layout.final_index_layout()
        claim = Claim(logicals=[PackedPauli.of((q,), (p,)) for q in qubits for p in (X, Z)])
    return certify_claim(plain, claim, builder.noise).predicted_error
