import random
from itertools import product

import numpy as np
import pytest
import stim
from hypothesis import given
from qiskit.quantum_info import Pauli, PauliList, random_clifford

from qiskit_ft_tailor import CSSCode, StabilizerCode, get_code
from tests.strategies import seeds


def assert_valid(code):
    assert len(code.logical_x) == len(code.logical_z) == code.k
    for i, (x, z) in enumerate(zip(code.logical_x, code.logical_z, strict=True)):
        assert code.stabilizers.commutes(x).all()
        assert code.stabilizers.commutes(z).all()
        assert code.logical_x.commutes(x).all()
        assert code.logical_z.commutes(z).all()
        assert list(np.flatnonzero(code.logical_z.anticommutes(x))) == [i]


def brute_distance(code):
    paulis = PauliList(["".join(letters) for letters in product("IXYZ", repeat=code.n)])
    silent = paulis[paulis.commutes_with_all(code.stabilizers)]
    acts = np.any([silent.anticommutes(p) for p in code.logical_x + code.logical_z], axis=0)
    return (silent.x | silent.z).sum(axis=1)[acts].min()


@given(seeds)
def test_random_codes(seed):
    rng = random.Random(seed)
    n = rng.randint(2, 6)
    r = rng.randint(1, n - 1)
    clifford = random_clifford(n, seed=seed)
    zs, xs = clifford.to_labels(mode="S"), clifford.to_labels(mode="D")
    stabilizers = [*zs[:r], Pauli(zs[0]).dot(Pauli(zs[r - 1]))]
    for given_x, given_z in product((None, xs[r:]), (None, zs[r:])):
        code = StabilizerCode(stabilizers, given_x, given_z)
        assert (code.n, code.k) == (n, n - r)
        assert code.stabilizers == PauliList(stabilizers)
        assert_valid(code)
        assert given_x is None or code.logical_x == PauliList(given_x)
        assert given_z is None or code.logical_z == PauliList(given_z)
    assert code.distance == brute_distance(code)


def test_qubit_order():
    iceberg = get_code("iceberg", n=4)
    assert iceberg.logical_x.to_labels() == ["IIXX", "IXIX"]
    assert iceberg.logical_z.to_labels() == ["ZIZI", "ZZII"]
    assert StabilizerCode([stim.PauliString("-XZ_")]).stabilizers.to_labels() == ["-IZX"]
    assert CSSCode([[1, 1, 0]], []).stabilizers.to_labels() == ["IXX"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: StabilizerCode(["XI", "ZI"]), r"stabilizers\[0\] = XI and .* anticommute"),
        (lambda: StabilizerCode(["XX", "ZZ", "YY"]), "multiply to -I"),
        (lambda: StabilizerCode(["XX", "ZZZ"]), "on 3 qubits, but the code has 2"),
        (lambda: StabilizerCode(["iXX"]), "not Hermitian"),
        (lambda: StabilizerCode(["XQ"]), "not a Pauli label"),
        (lambda: StabilizerCode([]), "empty"),
        (lambda: StabilizerCode(["ZZ"], ["XI"]), "XI anticommutes with .* ZZ"),
        (lambda: StabilizerCode(["ZZ"], ["ZZ"]), "product of stabilizers"),
        (lambda: StabilizerCode(["ZZ"], ["XX"], ["YY"]), "must anticommute"),
        (lambda: StabilizerCode(["ZZI"], ["XXI"]), "k = 2"),
        (lambda: StabilizerCode(["Z"]).distance, "k = 0"),
        (lambda: CSSCode([[1, 2]], []), "matrix of 0 and 1"),
        (lambda: CSSCode([[1, 1], [1]], []), "differ in length"),
        (lambda: CSSCode([[1, 1]], [[1, 0]]), "Row 0 of hx and row 0 of hz anticommute"),
        (lambda: get_code("iceberg", n=5), "even n"),
        (lambda: get_code("iceberg"), "takes n"),
        (lambda: get_code("icecube"), "Choose from iceberg"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()
