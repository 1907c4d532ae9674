"""Figure 11 of "Tailoring Fault-Tolerance to Quantum Algorithms": depth against k, for two X."""

import argparse
import math
from collections import Counter
from itertools import groupby

from benchmarks.tables import Table
from qiskit_ft_tailor import get_code, logical_rotation, solve_and_stitch


def paper_depth(circuit):
    """Depth in the papers' measure: each two-qubit gate, and each layer of one-qubit gates."""
    depth = 0
    for size, group in groupby(circuit.data, lambda item: len(item.qubits)):
        stretch = list(group)
        depth += len(stretch) if size == 2 else max(Counter(i.qubits for i in stretch).values())
    return depth


def paper_bounds(k, h):
    """Theorem 12, Theorem 13 and, where it applies, Corollary 14, for h letters X among k."""
    if h % 2:
        bounds = [(k + 2) * (k + 1) // 2 + 5, (2 + 2 * h) * k - h * h + h + 7]
        sandwich = k * (k + 3) - h * h - h + 10
    else:
        bounds = [k * (k - 1) // 2 + 5, (2 + 2 * h) * k - h * h - h + 6]
        sandwich = k * (k + 1) - h * h + h + 9
    return [*bounds, sandwich] if 2 * h > k else bounds


def depths(k):
    code, label = get_code("iceberg", n=k + 2), "Z" * (k - 2) + "XX"
    stitched = [
        solve_and_stitch(code, label, identity_gadget=gadget, hadamard_sandwich=False)
        for gadget in (False, True)
    ]
    gadgets = (*stitched, logical_rotation(code, label, math.pi / 2))
    return [*paper_bounds(k, 2)[:2], *(paper_depth(gadget.circuit) for gadget in gadgets)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="where to save the figure")
    args = parser.parse_args()
    names = (
        "Theorem 12",
        "Theorem 13",
        "solve_and_stitch",
        "with identity gadget",
        "logical_rotation",
    )
    rows = {k: depths(k) for k in range(4, 31, 2)}
    # The page has these figures as the plot.
    Table(None, "k", *names).show((k, *row) for k, row in rows.items())
    if args.plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6, 3.8), layout="constrained")
        axes = figure.subplots()
        styles = ("C0-", "C1-", "C0o", "C1s", "C2^")
        for name, style, column in zip(
            names, styles, zip(*rows.values(), strict=True), strict=True
        ):
            axes.plot(list(rows), column, style, label=name, markersize=4)
        axes.set(xlabel="logical qubits k", ylabel="depth, in the papers' measure")
        axes.legend(frameon=False)
        figure.savefig(args.plot, dpi=120)


if __name__ == "__main__":
    main()
