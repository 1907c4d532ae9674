"""Logical error and acceptance of prepared states, against the strength of the noise."""

import argparse

import numpy as np

from benchmarks.preparation import named
from benchmarks.preparation_sampling import Sampler
from benchmarks.tables import Table
from qiskit_ft_tailor import prepare_state

STRENGTHS = {
    "steane": (1e-3, 2e-3, 4e-3, 8e-3),
    "hamming": (1e-3, 2e-3, 4e-3, 8e-3),
    "color_17": (2e-3, 3e-3, 5e-3, 8e-3),
    "surface_5": (2e-3, 3e-3, 5e-3, 8e-3),
    "color_31": (3e-3, 4e-3, 6e-3, 8e-3),
}
TABLE = Table("preparation_noise", "code", "t", "CNOTs", "fitted slope", "acceptance at p = 0.008")


def plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    for key, (slope, counts) in results.items():
        errors, accepted, shots = counts
        label = f"{key}, slope {slope:.1f}"
        left.errorbar(
            STRENGTHS[key], errors / accepted, errors**0.5 / accepted, marker=".", label=label
        )
        right.plot(STRENGTHS[key], accepted / shots, marker=".")
    left.set(xscale="log", yscale="log", xlabel="p", ylabel="logical error")
    right.set(xscale="log", xlabel="p", ylabel="acceptance", ylim=(0, 1))
    for axes in (left, right):
        axes.set_xticks([1e-3, 2e-3, 4e-3, 8e-3], ["0.001", "0.002", "0.004", "0.008"])
        axes.set_xticks([], minor=True)
    right.legend(*left.get_legend_handles_labels(), frameon=False, fontsize=8, loc="lower left")
    figure.savefig(path, dpi=120)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("codes", nargs="*", default=list(STRENGTHS))
    parser.add_argument("--idle", type=float, default=0.01, help="idle noise, as a share of p")
    parser.add_argument("--sequential", action="store_true", help="one CNOT in each layer")
    parser.add_argument("--errors", type=int, default=500, help="to collect at each point")
    parser.add_argument("--max-shots", type=int, default=100_000_000)
    parser.add_argument("--timeout", type=float, default=20, help="for each circuit's search")
    parser.add_argument("--plot", help="where to save the figure")
    args = parser.parse_args()
    results = {}

    def row(key):
        code = named(key)
        gadget = prepare_state(code, timeout=args.timeout, reuse_ancillas=False)
        sampler = Sampler(code, args.errors, args.max_shots, args.idle, args.sequential)
        counts = np.array([sampler.sample(gadget.circuit, p) for p in STRENGTHS[key]]).T
        errors, accepted, shots = counts
        rates = np.log(np.maximum(errors, 1) / accepted)
        fit, spread = np.polyfit(np.log(STRENGTHS[key]), rates, 1, w=errors**0.5, cov="unscaled")
        results[key] = fit[0], counts
        slope, kept = f"{fit[0]:.2f} ± {spread[0, 0] ** 0.5:.2f}", accepted[-1] / shots[-1]
        return key, (code.distance - 1) // 2, gadget.two_qubit_gates, slope, f"{kept:.2f}"

    TABLE.show(map(row, args.codes))
    if args.plot:
        plot(results, args.plot)


if __name__ == "__main__":
    main()
