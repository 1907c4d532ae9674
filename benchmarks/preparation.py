"""State preparation, found afresh on shuffled qubits and checked in Stim apart from the search."""

import argparse
import json
import random
import time
from pathlib import Path

import numpy as np
from qiskit import qpy

from benchmarks.tables import Table
from qiskit_ft_tailor import CSSCode, get_code, prepare_state
from tests.gadgets.strict import fewest_harmful_faults, prepares

SECONDS = {1: 20, 2: 60, 3: 600}
CODES = {
    "steane": ("steane", {}),
    "shor": ("shor", {}),
    "surface_3": ("surface", {"distance": 3}),
    "hamming": ("hamming", {}),
    "tetrahedral": ("tetrahedral", {}),
    "carbon": ("carbon", {}),
    "color_17": ("color_488", {"distance": 5}),
    "color_19": ("color_666", {"distance": 5}),
    "surface_5": ("surface", {"distance": 5}),
    "golay": ("golay", {}),
    "color_31": ("color_488", {"distance": 7}),
}
TABLE = Table(
    "preparation", "code", "t", "first circuit", "CNOTs", "ancillas", "found after", "ended after"
)


def doubled_five_qubit():
    """[[20,2,6]]: the five-qubit code's symplectic double, with qubits i and i + 5 in [[4,2,2]]."""
    outer, inner = get_code("five_qubit").stabilizers, get_code("iceberg", n=4)
    matrices = []
    for first, second, logicals in (
        (outer.x, outer.z, inner.logical_x.x),
        (outer.z, outer.x, inner.logical_z.z),
    ):
        lifted = np.kron(first, logicals[0]) ^ np.kron(second, logicals[1])
        matrices.append(np.vstack([np.kron(np.eye(5), np.ones(4)), lifted]))
    return CSSCode(*matrices)


def named(key):
    if key == "doubled_20":
        return doubled_five_qubit()
    name, size = CODES[key]
    return get_code(name, **size)


def shuffled(key, seed, table=None):
    """The code with its qubits in a random order, from its definition or from a JSON table."""
    if table is None:
        checks = named(key).stabilizers
        hx, hz = (part[part.any(axis=1)] for part in (checks.x, checks.z))
    else:
        entry = json.loads(table.read_text())[key]
        hx, hz = ([list(map(int, row)) for row in entry[part]] for part in ("hx", "hz"))
    order = random.Random(seed).sample(range(len(hx[0])), len(hx[0]))
    return CSSCode(*([[row[q] for q in order] for row in matrix] for matrix in (hx, hz)))


def row(key, args):
    code = shuffled(key, args.seed, args.table)
    t = max(1, (code.distance - 1) // 2)
    origin = prepare_state(code, method="origin_flags").two_qubit_gates
    history, start = [], time.perf_counter()
    gadget = prepare_state(
        code,
        timeout=SECONDS[t] * args.scale,
        executor=1,
        seed=args.seed,
        progress=lambda *r: history.append(r),
    )
    total = time.perf_counter() - start
    circuit = gadget.circuit
    if not prepares(code, circuit) or fewest_harmful_faults(code, circuit, t):
        raise SystemExit(f"{key}: Stim disagrees")
    if args.save:
        with (args.save / f"{key}.qpy").open("wb") as file:
            circuit.metadata = {"stabilizers": code.stabilizers.to_labels()}
            qpy.dump(circuit, file)
    reached = next(seconds for gates, _, seconds in history if gates == gadget.two_qubit_gates)
    proved = " (optimal)" if gadget.optimal else ""
    cells = (key, t, f"{origin} ({history[0][2]:.1f} s)", f"{gadget.two_qubit_gates}{proved}")
    return (*cells, circuit.num_qubits - code.n, f"{reached:.1f} s", f"{total:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("codes", nargs="*", default=list(CODES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1, help="of the 20, 60 and 600 seconds")
    parser.add_argument("--table", type=Path, help="a JSON file with each code's hx and hz")
    parser.add_argument("--save", type=Path, help="a folder for the circuits")
    args = parser.parse_args()
    TABLE.show(row(key, args) for key in args.codes)


if __name__ == "__main__":
    main()
