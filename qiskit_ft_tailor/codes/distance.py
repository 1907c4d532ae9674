"""The exact distance of a code, by meeting in the middle."""

from collections.abc import Sequence

from qiskit_ft_tailor.algebra.gf2 import pack
from qiskit_ft_tailor.algebra.paulis import LETTERS, PackedPauli, X, Z
from qiskit_ft_tailor.codes.operators import CodeOperators

#: The most syndromes that the search keeps in memory.
MAX_SYNDROMES = 5_000_000


def code_distance(code: CodeOperators) -> int:
    """The least weight of a Pauli that commutes with the stabilizers and is not one."""
    if not code.k:
        raise ValueError("A code with k = 0 has no logical operator, and so no distance.")
    is_css = all(not (s.x and s.z) for s in code.stabilizers)
    observed = code.logicals + code.stabilizers
    distance = code.n
    for letters in ((X,), (Z,)) if is_css else (LETTERS,):
        errors = [PackedPauli.of((q,), (letter,)) for q in range(code.n) for letter in letters]
        steps = list({pack(map(error.anticommutes, observed)) for error in errors})
        distance = _shortest_logical(steps, 2 * code.k, distance)
    return distance


def _shortest_logical(steps: Sequence[int], logical_bits: int, bound: int) -> int:
    """The fewest steps with no syndrome and some logical effect, or ``bound`` if that is less.

    Two errors with one syndrome and different effects multiply to a logical operator.
    """
    reached = {0: (0, 0)}
    frontier = [0]
    weight = 0
    while frontier and 2 * weight + 1 < bound:
        weight += 1
        fresh = []
        for error in frontier:
            for step in steps:
                new = error ^ step
                known = reached.get(new >> logical_bits)
                if known is None:
                    reached[new >> logical_bits] = (new, weight)
                    fresh.append(new)
                elif known[0] != new:
                    bound = min(bound, weight + known[1])
            if len(reached) > MAX_SYNDROMES:
                raise ValueError(
                    f"The distance is at least {2 * weight - 1}. Computing it exactly takes more "
                    f"than the limit of {MAX_SYNDROMES:,} syndromes."
                )
        frontier = fresh
    return bound
