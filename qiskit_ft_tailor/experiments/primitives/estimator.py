"""An ``EstimatorV2`` that measures its observables on encoded circuits."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import (
    BaseEstimatorV2,
    BasePrimitiveJob,
    BaseSamplerV2,
    DataBin,
    EstimatorPubLike,
    PrimitiveResult,
    PubResult,
)
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import BackendV2
from qiskit.quantum_info import PauliList

from qiskit_ft_tailor.decoding.shots import bit_array_of
from qiskit_ft_tailor.experiments.primitives.runner import Compiled, Runner

#: For each letter of an observable: the basis that measures it, and its value on reading 0 and 1.
_LETTERS = {
    letter: (basis, values)
    for basis, letters in (("X", "X+-"), ("Y", "Yrl"), ("Z", "Z01"))
    for letter, values in zip(letters, ((1, -1), (1, 0), (0, 1)), strict=True)
}
_TO_BASIS = str.maketrans({letter: basis for letter, (basis, _) in _LETTERS.items()})


class EncodedEstimator(BaseEstimatorV2):
    """Estimate observables of logical circuits on any ``SamplerV2``, encoded.

    Terms that agree on every qubit are measured together. Each such basis is appended to the
    logical circuit, which is then encoded, once. Final measurements in the circuit are ignored.

    ``data.evs`` and ``data.stds`` come from the accepted shots, and are NaN if a basis has too few.
    ``stds`` is the sampling error only: undetected faults bias the value beyond it.
    ``metadata["acceptance"]`` has the same shape. ``physical_circuits`` and ``physical_results``
    there map each basis to what ran, and what came back.

    Args:
        sampler: The sampler that runs the encoded circuits.
        backend: The device to compile for. By default the sampler's own, if it names one.
        default_precision: Each basis takes 1 / precision^2 shots, rejected ones included.
        correct: As in :func:`.decode`.
        options: Those of :func:`.generate_ft_pass_manager`.
    """

    def __init__(
        self,
        sampler: BaseSamplerV2,
        backend: BackendV2 | None = None,
        *,
        default_precision: float = 1 / 64,
        correct: bool = False,
        **options: Any,
    ) -> None:
        self._precision = _checked(default_precision)
        self._runner = Runner(sampler, backend, correct, options)

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> BasePrimitiveJob:
        """Submit the pubs as one job of the sampler."""
        precision = self._precision if precision is None else precision
        plans = [_Measurements(EstimatorPub.coerce(pub, precision), self._runner) for pub in pubs]

        def finish(results: Sequence[Any]) -> PrimitiveResult:
            rest = iter(results)
            found = [plan.result([next(rest) for _ in plan.pubs]) for plan in plans]
            return PrimitiveResult(found, {"version": 2})

        return self._runner.submit([pub for plan in plans for pub in plan.pubs], finish)


def _checked(precision: float) -> float:
    if not 0 < precision < math.inf:
        raise ValueError(f"precision must be above 0, as values are sampled, not {precision!r}.")
    return precision


class _Measurements:
    """The Sampler pubs that one Estimator pub takes, and how their shots give its values."""

    def __init__(self, pub: EstimatorPub, runner: Runner) -> None:
        self._pub, circuit = pub, pub.circuit
        self._shots = max(2, math.ceil(_checked(pub.precision) ** -2 - 1e-6))
        sweep = pub.parameter_values
        values = sweep.as_array(circuit.parameters).reshape(sweep.size, circuit.num_parameters)
        points, observables = np.broadcast_arrays(
            np.arange(sweep.size).reshape(sweep.shape), np.asarray(pub.observables)
        )
        basis_of = _bases(label for observable in observables.flat for label in observable)

        #: For each basis and point of the sweep, the terms that each value takes from its shots.
        self._terms: dict[str, dict[int, dict[int, dict[str, float]]]] = defaultdict(dict)
        self._constants = np.zeros(pub.size)
        for i, (point, observable) in enumerate(zip(points.flat, observables.flat, strict=True)):
            for label, weight in observable.items():
                if label in basis_of:
                    at_point = self._terms[basis_of[label]].setdefault(int(point), {})
                    at_point.setdefault(i, {})[label] = weight
                else:
                    self._constants[i] += weight

        known = runner.encodings_of(circuit)
        for basis in self._terms:
            if basis not in known:
                known[basis] = runner.compile(_measured_in(circuit, basis))
        self._compiled: dict[str, Compiled] = {basis: known[basis] for basis in self._terms}
        self.pubs = [
            known[basis].pub(circuit.parameters, values[list(wanted)], self._shots)
            for basis, wanted in self._terms.items()
        ]

    def result(self, results: Sequence[Any]) -> PubResult:
        pub = self._pub
        means, variances = self._constants.copy(), np.zeros(pub.size)
        kept, taken = np.zeros(pub.size), np.zeros(pub.size)
        for (basis, wanted), result in zip(self._terms.items(), results, strict=True):
            physical, _, decoder = self._compiled[basis]
            array = bit_array_of(result, physical, decoder.encoding).array
            for rows, at_point in zip(
                array.reshape(-1, *array.shape[-2:]), wanted.values(), strict=True
            ):
                bits, _ = decoder.logical_bits(rows)
                count = bits.shape[1]
                for i, terms in at_point.items():
                    samples = _samples(terms, bits)
                    means[i] += samples.mean() if count else math.nan
                    variances[i] += samples.var(ddof=1) / count if count > 1 else math.nan
                    kept[i], taken[i] = kept[i] + count, taken[i] + len(rows)
        if np.isnan(variances).any():
            warnings.warn(
                f"Fewer than 2 of {self._shots} shots were accepted in a basis, so some results "
                "are NaN. Ask for a smaller precision, or shorten the circuit.",
                RuntimeWarning,
                stacklevel=2,
            )
        acceptance = np.divide(kept, taken, out=np.ones(pub.size), where=taken > 0)
        metadata = {
            "target_precision": pub.precision,
            "shots": self._shots,
            "circuit_metadata": pub.circuit.metadata,
            "acceptance": acceptance.reshape(pub.shape)[()],
            "physical_circuits": {basis: c.physical for basis, c in self._compiled.items()},
            "physical_results": dict(zip(self._terms, results, strict=True)),
        }
        evs, stds = means.reshape(pub.shape), np.sqrt(variances).reshape(pub.shape)
        return PubResult(DataBin(evs=evs, stds=stds, shape=pub.shape), metadata)


def _bases(labels: Iterable[str]) -> dict[str, str]:
    """The basis, as a Pauli label, in which each term but the identity is measured."""
    own = {label: label.translate(_TO_BASIS) for label in labels if label.strip("I")}
    joint = {}
    for group in PauliList(sorted(set(own.values()))).group_qubit_wise_commuting() if own else ():
        members = group.to_labels()
        # "I" sorts before the other letters, of which a qubit has at most one.
        joint.update(dict.fromkeys(members, "".join(map(max, zip(*members, strict=True)))))
    return {label: joint[basis] for label, basis in own.items()}


def _measured_in(circuit: QuantumCircuit, basis: str) -> QuantumCircuit:
    """The circuit, and then qubit q read in its basis to the q-th of some further bits."""
    measured = circuit.remove_final_measurements(inplace=False)
    name = "_".join(["basis", *(register.name for register in measured.cregs)])
    measured.add_register(register := ClassicalRegister(circuit.num_qubits, name))
    letters = [(qubit, letter) for qubit, letter in enumerate(reversed(basis)) if letter != "I"]
    for qubit, letter in letters:
        if letter == "Y":
            measured.sdg(qubit)
        if letter != "Z":
            measured.h(qubit)
    for qubit, _ in letters:
        measured.measure(qubit, register[qubit])
    return measured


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
