"""Jordan-Wigner Hamiltonians of hydrogen chains in the STO-3G basis, from their integrals."""

from itertools import product

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import eigh
from scipy.special import hyp1f1

EXPONENTS = np.array([3.42525091, 0.62391373, 0.16885540])
WEIGHTS = np.array([0.15432897, 0.53532814, 0.44463454]) * (2 * EXPONENTS / np.pi) ** 0.75


def boys(t):
    return hyp1f1(0.5, 1.5, -t)


def integrals(atoms):
    """One- and two-electron integrals in the orbitals of the core Hamiltonian."""
    a, x = np.tile(EXPONENTS, len(atoms)), np.repeat(atoms, 3)
    total = a[:, None] + a
    reduced, gap = a[:, None] * a / total, (x[:, None] - x) ** 2
    centre = ((a * x)[:, None] + a * x) / total
    damping = np.exp(-reduced * gap)
    overlap = (np.pi / total) ** 1.5 * damping
    core = reduced * (3 - 2 * reduced * gap) * overlap
    for atom in atoms:
        core -= 2 * np.pi / total * damping * boys(total * (centre - atom) ** 2)
    both, either = np.multiply.outer(total, total), np.add.outer(total, total)
    repulsion = 2 * np.pi**2.5 / (both * np.sqrt(either)) * np.multiply.outer(damping, damping)
    repulsion *= boys(both / either * np.subtract.outer(centre, centre) ** 2)

    basis = np.kron(np.eye(len(atoms)), WEIGHTS[:, None])
    c = basis @ eigh(basis.T @ core @ basis, basis.T @ overlap @ basis)[1]
    return c.T @ core @ c, np.einsum("abcd,ap,bq,cr,ds", repulsion, c, c, c, c, optimize=True)


def hydrogen_chain(count, spacing=1.4):
    """The Hamiltonian in hartree; spacing is in bohr. Qubit 2p + s is orbital p with spin s."""
    atoms = spacing * np.arange(count)
    one, two = integrals(atoms)
    size = 2 * count
    lower = [
        SparsePauliOp(["I" * (size - 1 - j) + p + "Z" * j for p in "XY"], [0.5, 0.5j])
        for j in range(size)
    ]
    pairs = list(product(range(count), repeat=2))
    hop = {
        (p, q): sum(lower[2 * p + s].adjoint() @ lower[2 * q + s] for s in (0, 1)) for p, q in pairs
    }
    nuclear = sum(1 / (b - a) for a, b in product(atoms, repeat=2) if a < b)
    effective = one - np.einsum("prrq", two) / 2
    terms = [SparsePauliOp("I" * size, nuclear), *(effective[pq] * hop[pq] for pq in pairs)]
    terms += [two[pq + rs] / 2 * hop[pq] @ hop[rs] for pq, rs in product(pairs, repeat=2)]
    return SparsePauliOp.sum(terms).simplify(1e-9).sort()
