"""Named codes, built from their definitions."""

import inspect
from collections.abc import Callable
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_ft_tailor.algebra.paulis import PackedPauli
from qiskit_ft_tailor.codes.operators import CodeOperators
from qiskit_ft_tailor.codes.stabilizer import CSSCode, StabilizerCode


@cache
def iceberg_operators(n: int) -> CodeOperators:
    """X_i = X_0 X_(i+1) and Z_i = Z_(i+1) Z_(n-1), under the all-X and all-Z checks."""
    everywhere = (1 << n) - 1
    return CodeOperators(
        n,
        (PackedPauli(x=everywhere), PackedPauli(z=everywhere)),
        tuple(PackedPauli(x=1 | 1 << q) for q in range(1, n - 1)),
        tuple(PackedPauli(z=1 << (n - 1) | 1 << q) for q in range(1, n - 1)),
    )


def _iceberg(n: int) -> CSSCode:
    if not isinstance(n, Integral) or n < 4 or n % 2:
        raise ValueError(f"The Iceberg code needs an even n of at least 4, not n={n!r}.")
    n = int(n)
    operators = iceberg_operators(n)
    return CSSCode(
        [[1] * n],
        [[1] * n],
        logical_x=[x.label(n) for x in operators.logical_x],
        logical_z=[z.label(n) for z in operators.logical_z],
    )


def _five_qubit() -> StabilizerCode:
    shifts = ["XZZXI"[i:] + "XZZXI"[:i] for i in range(4)]
    return StabilizerCode(shifts, ["XXXXX"], ["ZZZZZ"])


def _steane() -> CSSCode:
    hamming = [[column >> row & 1 for column in range(1, 8)] for row in range(3)]
    return CSSCode(hamming, hamming, logical_x=["X" * 7], logical_z=["Z" * 7])


def _hypergraph_product(h1: ArrayLike, h2: ArrayLike | None = None) -> CSSCode:
    a, b = np.asarray(h1), np.asarray(h1 if h2 is None else h2)
    if a.ndim != 2 or b.ndim != 2 or not (np.isin(a, (0, 1)).all() and np.isin(b, (0, 1)).all()):
        raise ValueError("h1 and h2 must be two-dimensional matrices of 0 and 1.")
    hx = np.hstack([np.kron(a, np.eye(b.shape[1])), np.kron(np.eye(a.shape[0]), b.T)])
    hz = np.hstack([np.kron(np.eye(a.shape[1]), b), np.kron(a.T, np.eye(b.shape[0]))])
    return CSSCode(hx, hz)


_FAMILIES: dict[str, Callable[..., StabilizerCode]] = {
    "iceberg": _iceberg,
    "five_qubit": _five_qubit,
    "steane": _steane,
    "hypergraph_product": _hypergraph_product,
}


def get_code(name: str, **size: Any) -> StabilizerCode:
    """A named code: ``get_code("iceberg", n=6)``, ``get_code("steane")``, and so on.

    The error for an unknown name lists the families; the one for a wrong size names its arguments.
    """
    if name not in _FAMILIES:
        raise ValueError(f"There is no code named {name!r}. Choose from {', '.join(_FAMILIES)}.")
    signature = inspect.signature(_FAMILIES[name])
    try:
        signature.bind(**size)
    except TypeError:
        wanted = ", ".join(signature.parameters) or "no size"
        raise ValueError(
            f"Code {name!r} takes {wanted}, but got {', '.join(size) or 'nothing'}."
        ) from None
    return _FAMILIES[name](**size)
