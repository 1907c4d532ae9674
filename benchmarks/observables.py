"""Expectation values of long chains: local rejection and cancellation, beside their rivals."""

import argparse
import math
import time
import tracemalloc
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_aer.primitives import SamplerV2

from benchmarks.calibrated import plain
from benchmarks.circuits import chain, mirrored_model
from benchmarks.tables import Table
from qiskit_ft_tailor import EncodedEstimator, generate_ft_pass_manager
from tests.timed import TimedSampler, drifted, snapshot

SHOTS = 200_000
RATES = {"as listed": 1.0, "x 1.25": 1.25, "x 0.75": 0.75, "scattered": None}
CASES = ((40, "Boston", RATES), (40, "Berlin", RATES), (100, "Boston", ["as listed"]))
BIAS = Table(
    "observables.bias",
    "chain",
    "device",
    "true rates",
    "unencoded",
    "local rejection (kept)",
    "and cancellation",
    "cancellation alone",
    "extrapolation",
)
COST = Table("observables.cost", "terms", "shots", "before sending", "decoding", "its peak memory")
SCORES = Table("observables.scores", "runs", "estimate", "mean of error / std", "its spread")
FOLDS = (1, 3, 5)


def workload(size):
    logical = mirrored_model(chain(size), 2)
    values = np.random.default_rng(0).choice([1, 3], logical.num_parameters) * math.pi / 2
    mean = SparsePauliOp.from_sparse_list([("Z", [q], 1 / size) for q in range(size)], size)
    return logical, mean, values


def magnetisations(circuit, values, sampler, shots):
    (result,) = sampler.run([(circuit, values)], shots=shots).result()
    return 1 - 2 * result.join_data().to_bool_array(order="little").mean(axis=0)


def folded(circuit, times):
    """Each cz repeated, which multiplies its noise and lengthens the waits."""
    longer = circuit.copy_empty_like()
    for item in circuit.data:
        for _ in range(times if item.name == "cz" else 1):
            longer.append(item)
    return longer


def extrapolated(circuit, values, sampler, target):
    """An exponential for each qubit, with its listed readout error divided out."""
    runs = [magnetisations(folded(circuit, n), values, sampler, SHOTS // len(FOLDS)) for n in FOLDS]
    fitted = np.exp(np.polyfit(FOLDS, np.log(np.maximum(runs, 1e-3)), 1)[1])
    for item in circuit.get_instructions("measure"):
        qubit, clbit = (circuit.find_bit(own[0]).index for own in (item.qubits, item.clbits))
        fitted[clbit] /= 1 - 2 * target["measure"][(qubit,)].error
    return fitted.mean()


def bias_rows():
    for size, device, conditions in CASES:
        (logical, mean, values), target = workload(size), snapshot(device)
        sampler, rng = TimedSampler(target), np.random.default_rng(1)
        # With no shots to spend on rejection, the unencoded circuit wins the contest.
        no_checks = {"max_sampling_cost": 1 + 1e-9}
        manager = generate_ft_pass_manager(target=target, seed_transpiler=1, **no_checks)
        bare = max(
            [*plain(logical, target), manager.run(logical)],
            key=lambda circuit: magnetisations(circuit, values, sampler, 20_000).mean(),
        )
        variations = ({}, {"cancel": True}, {"cancel": True, **no_checks})
        estimators = [
            EncodedEstimator(sampler, target=target, seed_transpiler=1, seed=1, **own)
            for own in variations
        ]
        for condition in conditions:
            scale = RATES[condition]
            sampler.target = drifted(target, lambda s=scale, r=rng: s or r.lognormal(0, 0.5))
            local, *cancelled = (
                own.run([(logical, mean, values)], precision=SHOTS**-0.5).result()[0]
                for own in estimators
            )
            if any(c.metadata["ft_tailor"]["checks"] for c in circuits_of(cancelled[1])):
                raise RuntimeError("Cancellation alone has used checks.")
            yield (
                size,
                device,
                condition,
                f"{1 - magnetisations(bare, values, sampler, SHOTS).mean():.4f}",
                f"{1 - local.data.evs:.4f} ({local.metadata['acceptance']:.2f})",
                *(f"{1 - own.data.evs:.4f} ± {own.data.stds:.4f}" for own in cancelled),
                f"{1 - extrapolated(bare, values, sampler, target):.4f}",
            )


def circuits_of(result):
    return result.metadata["physical_circuits"].values()


class Stopwatch(TimedSampler):
    """Knows the seconds that it took itself."""

    def run(self, pubs, *, shots=None):
        start = time.process_time()
        job = super().run(pubs, shots=shots)
        self.seconds = time.process_time() - start
        return job


def cost_rows():
    target = snapshot("Boston")
    for size, shots in ((50, 10**6), (100, 10**5), (100, 10**6)):
        sampler, start = Stopwatch(target), time.process_time()
        estimator = EncodedEstimator(sampler, target=target, seed_transpiler=1, cancel=True)
        job = estimator.run([workload(size)], precision=shots**-0.5)
        sent = time.process_time()
        tracemalloc.start()
        job.result()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        times = sent - start - sampler.seconds, time.process_time() - sent
        yield size, f"{shots:,}", *(f"{own:.1f} s" for own in times), f"{peak / 1e6:.0f} MB"


def score_rows(runs):
    circuit, model = QuantumCircuit(3), NoiseModel(["cz", "rz", "sx", "x"])
    for _ in range(2):
        circuit.rx(0.4, range(3))
        circuit.rzz(0.7, [0, 1], [1, 2])
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), ["cz"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.001, 1), ["sx", "x"])
    model.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.02, 0.98]]))
    pub = circuit, SparsePauliOp(["IIZ", "IZI", "ZII", "IZZ"])
    exact = StatevectorEstimator().run([pub]).result()[0].data.evs
    options = {"backend_options": {"noise_model": model, "method": "density_matrix"}}
    scores = []
    for seed in range(runs):
        sampler = SamplerV2(seed=10**6 * (seed + 1), options=options)
        estimator = EncodedEstimator(
            sampler, code="pair", cancel=True, noise_model=model, seed=seed
        )
        (result,) = estimator.run([pub], precision=0.01).result()
        both = result.metadata["uncorrected_evs"], result.data.evs
        scores.append((np.array(both) - exact) / result.data.stds)
    for name, own in zip(("uncorrected", "cancelled"), np.transpose(scores), strict=True):
        yield runs, name, f"{own.mean():.2f}", f"{own.std(ddof=1):.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="the runs in Aer")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "Circuit .* Not encoded")
    SCORES.show(score_rows(args.runs))
    BIAS.show(bias_rows())
    COST.show(cost_rows())


if __name__ == "__main__":
    main()
