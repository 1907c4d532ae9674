"""An ``EstimatorV2`` that measures its observables on encoded circuits."""

import math
from collections.abc import Iterable
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, BasePrimitiveJob, BaseSamplerV2, EstimatorPubLike
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import BackendV2

from qiskit_ft_tailor.experiments.primitives.compiled import Task
from qiskit_ft_tailor.experiments.primitives.observables import Observables
from qiskit_ft_tailor.experiments.primitives.runner import Runner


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
        max_executions: The most shots in one job, over all circuits and points of their sweeps.
            More are split among jobs. By default 10 million on IBM's samplers, and else no limit.
        options: Those of :func:`.generate_ft_pass_manager`.
    """

    def __init__(
        self,
        sampler: BaseSamplerV2,
        backend: BackendV2 | None = None,
        *,
        default_precision: float = 1 / 64,
        correct: bool = False,
        max_executions: int | None = None,
        **options: Any,
    ) -> None:
        self._precision = _checked(default_precision)
        self._runner = Runner(sampler, backend, correct, max_executions, options)

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> BasePrimitiveJob:
        """Submit the pubs, as one job of the sampler if they fit."""
        precision = self._precision if precision is None else precision
        readings, tasks = [], []
        for pub in [EstimatorPub.coerce(pub, precision) for pub in pubs]:
            _checked(pub.precision)
            reading, circuit, sweep = Observables.of(pub), pub.circuit, pub.parameter_values
            parameters, known = list(circuit.parameters), self._runner.encodings_of(circuit)
            values = sweep.as_array(parameters).reshape(sweep.size, len(parameters))
            for basis, points in reading.points().items():
                if basis not in known:
                    known[basis] = self._runner.compile(_measured_in(circuit, basis))
                tasks.append(Task(known[basis], parameters, values[points], reading.shots))
            readings.append(reading)
        return self._runner.submit(readings, tasks)


def _checked(precision: float) -> float:
    if not 0 < precision < math.inf:
        raise ValueError(f"precision must be above 0, as values are sampled, not {precision!r}.")
    return precision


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
