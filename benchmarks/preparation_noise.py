"""Logical error and acceptance of prepared states, in the noise model of Peham et al.

CNOTs depolarize with p, initialisations and measurements flip with 2p/3, and idle qubits depolarize
in each layer of CNOTs. The data is then measured in Z, and corrected with a lookup table.
"""

import argparse
from collections import defaultdict

import numpy as np
import stim

from benchmarks.preparation import named
from benchmarks.tables import Table
from qiskit_ft_tailor import prepare_state

STRENGTHS = {
    "steane": (1e-3, 2e-3, 4e-3, 8e-3),
    "hamming": (1e-3, 2e-3, 4e-3, 8e-3),
    "color_17": (2e-3, 3e-3, 5e-3, 8e-3),
    "surface_5": (2e-3, 3e-3, 5e-3, 8e-3),
    "color_31": (3e-3, 4e-3, 6e-3, 8e-3),
}
BATCH = 1_000_000
TABLE = Table("preparation_noise", "code", "t", "CNOTs", "fitted slope", "acceptance at p = 0.008")


def noisy(circuit, n, p, idle, sequential):
    """The circuit in Stim. An ancilla idles only between its first and last CNOT."""
    layers, level, before = defaultdict(list), defaultdict(int), defaultdict(list)
    spans = defaultdict(list)
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "cx":
            layer = len(layers) if sequential else max(level[qubit] for qubit in qubits)
            layers[layer] += qubits
            for qubit in qubits:
                level[qubit] = layer + 1
                spans[qubit].append(layer)
        elif item.name == "measure":
            before[level[qubits[0]]].append(f"M({2 * p / 3}) {qubits[0]}\nDETECTOR rec[-1]")
        elif item.name != "barrier":
            before[level[qubits[0]]].append(f"{item.name.upper()} {qubits[0]}")
    lines = [f"X_ERROR({2 * p / 3}) {' '.join(map(str, range(circuit.num_qubits)))}"]
    for layer in range(len(layers)):
        busy = layers[layer]
        alive = {
            q for q, span in spans.items() if span[0] <= layer and (q < n or layer <= span[-1])
        }
        pairs, waiting = (" ".join(map(str, group)) for group in (busy, alive - set(busy)))
        lines += [*before[layer], f"CX {pairs}", f"DEPOLARIZE2({p}) {pairs}"]
        lines.append(f"DEPOLARIZE1({p * idle}) {waiting}")
    lines += [*before[len(layers)], f"M({2 * p / 3}) {' '.join(map(str, range(n)))}"]
    return stim.Circuit("\n".join(lines))


def lookup_table(code):
    """The Z checks and logicals, and for each syndrome the logical flips of its lightest error."""
    checks = code.stabilizers.z[code.stabilizers.z.any(axis=1)]
    rows = np.vstack([checks, code.logical_z.z])
    steps = [int(column @ (1 << np.arange(len(rows)))) for column in rows.T]
    table, frontier = np.full(1 << len(checks), -1), [0]
    while frontier:
        fresh = []
        for error in frontier:
            if table[error % len(table)] < 0:
                table[error % len(table)] = error // len(table)
                fresh += [error ^ step for step in steps]
        frontier = fresh
    return rows, table


def sample(code, circuit, p, args):
    """The number of logical errors, of accepted shots, and of shots."""
    rows, table = lookup_table(code)
    model = noisy(circuit, code.n, p, args.idle, args.sequential)
    for i, row in enumerate(rows):
        model.append(
            "OBSERVABLE_INCLUDE", [stim.target_rec(q - code.n) for q in np.flatnonzero(row)], i
        )
    sampler = model.compile_detector_sampler(seed=1)
    errors = accepted = shots = 0
    while errors < args.errors and shots < args.max_shots:
        checks, flips = sampler.sample(BATCH, separate_observables=True, bit_packed=True)
        words = flips[~checks.any(axis=1)] @ (256 ** np.arange(flips.shape[1]))
        errors += int((table[words % len(table)] != words // len(table)).sum())
        accepted, shots = accepted + len(words), shots + BATCH
    return errors, accepted, shots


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
        counts = np.array([sample(code, gadget.circuit, p, args) for p in STRENGTHS[key]]).T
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
