"""Sampling prepared states in the noise model of Peham et al.

CNOTs depolarize with p, initialisations and measurements flip with 2p/3, and idle qubits depolarize
in each layer of CNOTs. The data is then measured in Z, and corrected.
"""

from collections import defaultdict

import numpy as np
import stim

BATCH = 200_000
#: The most checks for which a lookup table is built.
TABULATED = 16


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
        elif item.name == "reset":
            before[level[qubits[0]]].append(f"R {qubits[0]}\nX_ERROR({2 * p / 3}) {qubits[0]}")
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


def lookup_table(checks, logicals):
    """For each syndrome, the logical flips of its lightest error."""
    rows = np.vstack([checks, logicals])
    steps = [int(column @ (1 << np.arange(len(rows)))) for column in rows.T]
    table, frontier = np.full(1 << len(checks), -1), [0]
    while frontier:
        fresh = []
        for error in frontier:
            if table[error % len(table)] < 0:
                table[error % len(table)] = error // len(table)
                fresh += [error ^ step for step in steps]
        frontier = fresh
    flips = table[:, None] >> np.arange(len(logicals)) & 1
    return lambda syndromes: flips[syndromes @ (1 << np.arange(len(checks)))]


def decoder(checks, logicals):
    """From syndromes to logical flips: by a table, by matching, or else by BP-OSD."""
    if len(checks) <= TABULATED:
        return lookup_table(checks, logicals)
    if checks.sum(axis=0).max() <= 2:
        from pymatching import Matching

        return Matching.from_check_matrix(checks, faults_matrix=logicals).decode_batch
    from ldpc import BpOsdDecoder

    osd = BpOsdDecoder(checks, error_rate=0.01, max_iter=30, osd_method="osd_cs", osd_order=7)

    def decode(syndromes):
        errors = np.zeros((len(syndromes), checks.shape[1]), np.uint8)
        for shot in np.flatnonzero(syndromes.any(axis=1)):
            errors[shot] = osd.decode(syndromes[shot])
        return errors @ logicals.T & 1

    return decode


class Sampler:
    """Samples each circuit until it has so many logical errors, or so many shots."""

    def __init__(self, code, errors, shots, idle=0.01, sequential=False):
        checks = code.stabilizers.z[code.stabilizers.z.any(axis=1)].astype(np.uint8)
        self.rows, self.checks = np.vstack([checks, code.logical_z.z]), len(checks)
        self.decode = decoder(checks, self.rows[len(checks) :])
        self.n, self.errors, self.shots, self.timing = code.n, errors, shots, (idle, sequential)

    def sample(self, circuit, p):
        """The number of logical errors, of accepted shots, and of shots."""
        model = noisy(circuit, self.n, p, *self.timing)
        for i, row in enumerate(self.rows):
            results = [stim.target_rec(q - self.n) for q in np.flatnonzero(row)]
            model.append("OBSERVABLE_INCLUDE", results, i)
        sampler = model.compile_detector_sampler(seed=1)
        errors = accepted = shots = 0
        while errors < self.errors and shots < self.shots:
            checks, packed = sampler.sample(BATCH, separate_observables=True, bit_packed=True)
            kept = packed[~checks.any(axis=1)]
            flips = np.unpackbits(
                kept[kept.any(axis=1)], axis=1, count=len(self.rows), bitorder="little"
            )
            wrong = self.decode(flips[:, : self.checks]) != flips[:, self.checks :]
            errors += int(wrong.any(axis=1).sum())
            accepted, shots = accepted + len(kept), shots + BATCH
        return errors, accepted, shots
