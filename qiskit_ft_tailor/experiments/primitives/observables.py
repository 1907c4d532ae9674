"""An Estimator pub's values, from the shots of each basis."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import DataBin, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import PauliList

from qiskit_ft_tailor.experiments.primitives.gathering import Gathered
from qiskit_ft_tailor.experiments.primitives.plan import plain_entries

#: For each letter of an observable: the basis that measures it, and its value on reading 0 and 1.
_LETTERS = {
    letter: (basis, values)
    for basis, letters in (("X", "X+-"), ("Y", "Yrl"), ("Z", "Z01"))
    for letter, values in zip(letters, ((1, -1), (1, 0), (0, 1)), strict=True)
}
_TO_BASIS = str.maketrans({letter: basis for letter, (basis, _) in _LETTERS.items()})


class Observables:
    """The bases that one Estimator pub takes, and how their shots give its values.

    Args:
        stored: The pub as :meth:`to_json` gives it.
        metadata: The logical circuit's.
    """

    def __init__(self, stored: dict[str, Any], metadata: dict[str, Any]) -> None:
        self._stored, self._metadata = stored, metadata
        self.shots: int = stored["shots"]
        shapes = (stored["sweep_shape"], stored["observables_shape"])
        points, which = np.broadcast_arrays(*(np.arange(math.prod(s)).reshape(s) for s in shapes))
        self._shape = points.shape

        #: For each basis and point of the sweep, the terms that each value takes from its shots.
        self._terms: dict[str, dict[int, dict[int, dict[str, float]]]] = defaultdict(dict)
        self._constants = np.zeros(points.size)
        for i, (point, observable) in enumerate(zip(points.flat, which.flat, strict=True)):
            for label, weight, basis in stored["observables"][observable]:
                if basis is None:
                    self._constants[i] += weight
                else:
                    self._terms[basis].setdefault(int(point), {}).setdefault(i, {})[label] = weight
        self.shapes: list[tuple[int, ...]] = [(len(wanted),) for wanted in self._terms.values()]

    @classmethod
    def of(cls, pub: EstimatorPub) -> "Observables":
        observables = list(np.asarray(pub.observables).flat)
        basis_of = _bases(label for observable in observables for label in observable)
        stored = {
            "primitive": "estimator",
            "metadata": plain_entries(pub.circuit.metadata),
            "precision": float(pub.precision),
            "shots": max(2, math.ceil(pub.precision**-2 - 1e-6)),
            "sweep_shape": list(pub.parameter_values.shape),
            "observables_shape": list(pub.observables.shape),
            "observables": [
                [[label, float(weight), basis_of.get(label)] for label, weight in terms.items()]
                for terms in observables
            ],
        }
        return cls(stored, pub.circuit.metadata)

    def to_json(self) -> dict[str, Any]:
        return self._stored

    def points(self) -> dict[str, list[int]]:
        """Each task's basis, and the points of the flattened sweep that need it."""
        return {basis: list(wanted) for basis, wanted in self._terms.items()}

    def result(self, tasks: Sequence[Gathered]) -> PubResult:
        means, shape = self._constants.copy(), self._shape
        variances, kept, taken = np.zeros((3, len(means)))
        is_lost, has_too_few = np.zeros(len(means), dtype=np.bool_), False
        for wanted, task in zip(self._terms.values(), tasks, strict=True):
            for rows, at_point in zip(task.rows, wanted.values(), strict=True):
                if task.compiled is None or not len(rows):
                    is_lost[list(at_point)] = True
                    continue
                bits, _ = task.compiled.decoder.logical_bits(rows)
                count = bits.shape[1]
                has_too_few |= count < 2
                for i, terms in at_point.items():
                    samples = _samples(terms, bits)
                    means[i] += samples.mean() if count else math.nan
                    variances[i] += samples.var(ddof=1) / count if count > 1 else math.nan
                    kept[i], taken[i] = kept[i] + count, taken[i] + len(rows)
        if has_too_few:
            warnings.warn(
                f"Fewer than 2 of {self.shots} shots were accepted in a basis, so some results "
                "are NaN. Ask for a smaller precision, or shorten the circuit.",
                RuntimeWarning,
                stacklevel=2,
            )
        acceptance = np.divide(kept, taken, out=np.ones(len(means)), where=taken > 0)
        means[is_lost] = variances[is_lost] = acceptance[is_lost] = math.nan
        by_basis = dict(zip(self._terms, tasks, strict=True))
        metadata = {
            "target_precision": self._stored["precision"],
            "shots": self.shots,
            "circuit_metadata": self._metadata,
            "acceptance": acceptance.reshape(shape)[()],
            "physical_circuits": {basis: task.physical for basis, task in by_basis.items()},
            "physical_results": {basis: task.result for basis, task in by_basis.items()},
        }
        evs, stds = means.reshape(shape), np.sqrt(variances).reshape(shape)
        return PubResult(DataBin(evs=evs, stds=stds, shape=shape), metadata)


def _bases(labels: Iterable[str]) -> dict[str, str]:
    """The basis, as a Pauli label, in which each term but the identity is measured."""
    own = {label: label.translate(_TO_BASIS) for label in labels if label.strip("I")}
    joint = {}
    for group in PauliList(sorted(set(own.values()))).group_qubit_wise_commuting() if own else ():
        members = group.to_labels()
        # "I" sorts before the other letters, of which a qubit has at most one.
        joint.update(dict.fromkeys(members, "".join(map(max, zip(*members, strict=True)))))
    return {label: joint[basis] for label, basis in own.items()}


def _samples(terms: Mapping[str, float], bits: NDArray[np.uint8]) -> NDArray[np.float64]:
    """The value of a sum of terms in each shot. The last rows of ``bits`` are the qubits."""
    total = np.zeros(bits.shape[1])
    for label, weight in terms.items():
        value = np.full(bits.shape[1], weight, dtype=np.float64)
        for position, letter in enumerate(label):
            if letter != "I":
                value *= np.array(_LETTERS[letter][1])[bits[-1 - position]]
        total += value
    return total
