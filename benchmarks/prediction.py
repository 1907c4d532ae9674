"""The certificate's predicted error beside the error sampled in Stim, at p = 0.001."""

from qiskit.transpiler import CouplingMap

from benchmarks.circuits import bind_clifford, reference_circuits
from benchmarks.tables import Table
from qiskit_ft_tailor import certify, generate_ft_pass_manager
from tests.oracles import CZ_BASIS, sample_error

DEVICES = {
    "native rotations": {},
    "cz basis": {"basis_gates": CZ_BASIS},
    "7x7 grid": {"basis_gates": CZ_BASIS, "coupling_map": CouplingMap.from_grid(7, 7)},
    "heavy-hex": {"basis_gates": CZ_BASIS, "coupling_map": CouplingMap.from_heavy_hex(5)},
}
TABLE = Table("prediction", "circuit", *DEVICES)


def rows():
    for name, logical in reference_circuits().items():
        cells = []
        for device in DEVICES.values():
            physical = generate_ft_pass_manager(seed_transpiler=1, **device).run(logical)
            bound = bind_clifford(physical)
            sampled, _ = sample_error(bound, 1e-3, 2_000_000)
            certificate = certify(bound)
            predicted = (
                certificate.first_order * 1e-3,
                certificate.predicted_error,
                certify(physical).predicted_error,
            )
            cells.append(" / ".join(f"{error / sampled:.2f}" for error in predicted))
        yield name, *cells


if __name__ == "__main__":
    TABLE.show(rows())
