"""Logical error of the teleportation at L = 3 under circuit noise, decoded by BP-OSD."""

import numpy as np
from ldpc import BpOsdDecoder
from ldpc.ckt_noise import detector_error_model_to_check_matrices

from benchmarks.tables import Table
from qiskit_ft_tailor import teleport_to_surface

STRENGTHS = {0.00025: 400_000, 0.0005: 150_000, 0.001: 50_000}
TABLE = Table("teleportation", "state", *(f"p = {p}" for p in STRENGTHS), "slope")


def rates(circuit, shots):
    """The error with correction, and the acceptance and error without it."""
    model = circuit.detector_error_model()
    found = detector_error_model_to_check_matrices(model, allow_undecomposed_hyperedges=True)
    # Undamped, belief propagation settles on a wrong answer for some single faults.
    options = {"max_iter": 30, "bp_method": "minimum_sum", "ms_scaling_factor": 0.4}
    options |= {"osd_method": "osd_cs", "osd_order": 7}
    decoder = BpOsdDecoder(found.check_matrix, error_channel=list(found.priors), **options)
    sampler = circuit.compile_detector_sampler(seed=1)
    events, flips = sampler.sample(shots, separate_observables=True)
    patterns, which = np.unique(events, axis=0, return_inverse=True)
    guesses = np.array(
        [found.observables_matrix @ decoder.decode(row.astype(np.uint8)) % 2 for row in patterns]
    )
    quiet = ~events.any(axis=1)
    return (guesses[which] != flips).sum(), quiet.mean(), flips[quiet].sum()


def main():
    teleportation, runs = teleport_to_surface(3), {}

    def row(state):
        runs[state] = rows = {
            p: (*rates(teleportation.to_stim(state, p=p), shots), shots)
            for p, shots in STRENGTHS.items()
        }
        cells = [
            f"{wrong / shots:.1e} ± {wrong**0.5 / shots:.0e}"
            for wrong, _, _, shots in rows.values()
        ]
        errors = [wrong / shots for wrong, _, _, shots in rows.values()]
        slope = np.polyfit(np.log(list(rows)), np.log(errors), 1)[0]
        return state, *cells, f"{slope:.2f}"

    TABLE.show(map(row, ("0", "+", "+i")))
    _, acceptance, wrong, shots = runs["+i"][0.001]
    print(
        f"Rejecting instead, at p = 0.001: {acceptance:.2f} kept, {wrong} wrong of {shots} shots."
    )


if __name__ == "__main__":
    main()
