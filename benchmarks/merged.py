"""Figure 9 and Table III of Shutty and Chamberland, beside our own decoder and BP-OSD."""

import argparse
import time
from itertools import combinations, islice, product

import numpy as np
from scipy import sparse
from scipy.optimize import curve_fit

from benchmarks.tables import Table
from qiskit_ft_tailor import MergedDecoder, get_code

SIZES = (5, 7, 9, 11, 13)
RATES = (0.03, 0.04, 0.05, 0.065, 0.08, 0.1, 0.115, 0.13, 0.145, 0.16, 0.18)
PAPER = {"X": 0.3441, "Z": 0.6857}
THRESHOLDS = Table(
    "merged.thresholds", "decoder", "threshold, X", "threshold, Z", "c, X", "c, Z", "shots a second"
)
#: For each L, the heaviest errors that are enumerated for each column of the next table.
MOST = {3: (3, 3, 3, 3), 5: (5, 5, 4, 5), 7: (4, 4, 4, 3), 9: (4, 2, 4, 2)}
WEIGHTS = Table("merged.weights", "L", "paper, X", "paper, Z", "ours, X", "ours, Z")


class Experiment:
    """Code-capacity noise on the merged code. A Pauli is 2n bits: x, then z."""

    def __init__(self, size):
        self.code = code = get_code("merged", distance=size)
        self.checks, self._logicals = (
            sparse.csr_array(np.hstack([paulis.z, paulis.x]), dtype=np.uint8)
            for paulis in (code.stabilizers, code.logical_z.insert(1, code.logical_x))
        )

    def sample(self, p, shots, seed):
        draws = np.random.default_rng(seed).random((shots, self.code.n))
        return np.hstack([draws < 2 * p / 3, (draws > p / 3) & (draws < p)])

    def syndromes(self, errors):
        return (self.checks @ errors.T.astype(np.uint8) & 1).T.astype(bool)

    def failures(self, errors, decode):
        """For each shot, whether a logical X is left, and whether a logical Z is."""
        left = errors ^ decode(self.syndromes(errors))
        assert not self.syndromes(left).any()
        return (self._logicals @ left.T.astype(np.uint8) & 1).T.astype(bool)


def corrected_up_to(experiment, decoder, part, most):
    """The weight, up to ``most``, to which all X errors (part 0) or Z errors (1) are corrected."""
    n = experiment.code.n
    for weight in range(1, most + 1):
        supports = combinations(range(part * n, part * n + n), weight)
        while len(batch := np.array(list(islice(supports, 50_000)))):
            errors = np.zeros((len(batch), 2 * n), dtype=bool)
            np.put_along_axis(errors, batch, True, axis=1)
            if experiment.failures(errors, decoder.decode_batch).any():
                return weight - 1
    return most


def bp_osd(experiment, p):
    from ldpc import BpOsdDecoder

    checks = sparse.csr_matrix(experiment.checks)
    options = {"max_iter": 30, "bp_method": "minimum_sum", "ms_scaling_factor": 0.75}
    decoder = BpOsdDecoder(
        checks, error_rate=2 * p / 3, osd_method="osd_cs", osd_order=7, **options
    )
    return lambda rows: np.array([decoder.decode(row) for row in rows.astype(np.uint8)], dtype=bool)


DECODERS = {
    "paper": lambda experiment, p: MergedDecoder(experiment.code).decode_batch,
    "ours": lambda experiment, p: MergedDecoder(experiment.code, depolarizing=p).decode_batch,
    "BP-OSD": bp_osd,
}


def measure(experiment, decode, p, seconds):
    """Failures of each type and shots, from as many batches as fit the time."""
    failures, shots, start, batch = np.zeros(2), 0, time.monotonic(), 200
    while time.monotonic() - start < seconds and failures.min() < 3000:
        failures += experiment.failures(experiment.sample(p, batch, shots), decode).sum(axis=0)
        shots, batch = shots + batch, min(2 * batch, 10_000)
    return *failures, shots


def points(table, part):
    """Arrays of L, p, the logical rate and its standard error."""
    size, p, *failures, shots = np.array([(*key, *row) for key, row in table.items()]).T
    rate = failures[part] / shots
    return size, p, rate, np.sqrt(rate * (1 - rate) / shots)


def exponent(table, part):
    """The c of a L^2 (b p)^(c L), from the points below the threshold."""
    size, p, rate, error = points(table, part)
    use = (p <= 0.08) & (rate > 3 * error)
    columns = np.column_stack([np.ones(len(p)), size, size * np.log(p)])[use]
    target = np.log(rate[use] / size[use] ** 2)
    return np.linalg.lstsq(columns, target)[0][2]


def threshold(table, part, near):
    """A finite-size scaling fit: the rate is quadratic in (p - threshold) L^(1/nu)."""
    size, p, rate, error = points(table, part)
    use = (abs(p - near) < 0.036) & (size >= 7)

    def model(_, critical, power, *coefficients):
        return np.polyval(coefficients, (p[use] - critical) * size[use] ** power)

    start = (near, 0.7, 0, 0.5, rate[use].mean())
    best, covariance = curve_fit(model, p[use], rate[use], start, error[use], maxfev=20_000)
    return f"{best[0]:.3f} ± {covariance[0, 0] ** 0.5:.3f}"


def plot(tables, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    for part, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        for (name, table), style in zip(tables.items(), ("o-", "s--", "^:"), strict=True):
            size, p, rate, error = points(table, part)
            for i, each in enumerate(SIZES):
                use = (size == each) & (rate > 0)
                if use.any() and (name == "paper" or each == 9):
                    colour = f"C{i}" if name == "paper" else "black"
                    label = f"{name}, L = {each}"
                    axes.errorbar(
                        p[use], rate[use], error[use], fmt=style, c=colour, ms=3, label=label
                    )
        axes.set(
            yscale="log",
            ylim=(1e-6, 1),
            xlabel="depolarizing rate p",
            title=f"logical {'XZ'[part]} error",
        )
    axes.legend(fontsize=8)
    figure.savefig(path, dpi=110)


def decoder_rows(experiments, tables):
    """The rows of the table; each decoder's samples are left in ``tables``."""
    for name, build in DECODERS.items():
        sizes = (9,) if name == "BP-OSD" else SIZES
        tables[name] = table = {
            (size, p): measure(experiments[size], build(experiments[size], p), p, 3)
            for size in sizes
            for p in RATES
        }
        near = {"paper": (0.13, 0.14), "ours": (0.15, 0.16)}.get(name)
        fits = [threshold(table, part, near[part]) if near else "" for part in (0, 1)]
        fits += [f"{exponent(table, part):.2f}" if near else "" for part in (0, 1)]
        decode, syndromes = (
            build(experiments[9], 0.05),
            experiments[9].syndromes(experiments[9].sample(0.05, 20_000, 0)),
        )
        start = time.perf_counter()
        decode(syndromes)
        speed = len(syndromes) / (time.perf_counter() - start)
        yield name, *fits, f"{speed:,.0f}"
    yield "Table III", "about 0.13", "about 0.13", f"{PAPER['X']:.2f}", f"{PAPER['Z']:.2f}", ""


def weight_rows(experiments):
    for size, most in MOST.items():
        cells, experiment = [], experiments[size]
        for (p, part), limit in zip(product((None, 0.05), (0, 1)), most, strict=True):
            decoder = MergedDecoder(experiment.code, depolarizing=p)
            weight = corrected_up_to(experiment, decoder, part, limit)
            cells.append(f"{weight}{' or more' * (weight == limit)}")
        yield size, *cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="where to save the figure")
    args = parser.parse_args()
    experiments, tables = {size: Experiment(size) for size in (3, *SIZES)}, {}
    THRESHOLDS.show(decoder_rows(experiments, tables))
    for name, table in tables.items():
        *failures, shots = table[9, 0.05]
        print(
            f"{name} at L = 9, p = 0.05: X {failures[0] / shots:.1e}, Z {failures[1] / shots:.1e}"
        )
    if args.plot:
        plot(tables, args.plot)
    print()
    WEIGHTS.show(weight_rows(experiments))


if __name__ == "__main__":
    main()
