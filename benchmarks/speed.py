"""Compile time and memory on a 100-qubit Ising chain, as ratios to plain transpile()."""

import argparse
import subprocess
import sys
import time
import tracemalloc
from functools import partial

import numpy as np
from qiskit import transpile

from benchmarks.circuits import chain, mirrored, trotter
from benchmarks.tables import Table
from qiskit_ft_tailor import certify, decode, to_stim
from tests.oracles import as_bit_array

BASIS = ["cz", "rz", "sx", "x"]
TABLE = Table("speed", "measure", "result")


def ising(steps):
    return trotter(100, chain(100), steps, angle=0.3).measure_all(inplace=False)


def encode(circuit):
    return transpile(circuit, basis_gates=BASIS, init_method="ft_tailor", seed_transpiler=1)


def best_time(function, *arguments, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def peak_memory(function, *arguments):
    """The peak of Python's own heap, which is where the encoder works."""
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def ratios(turns, rounds):
    """The least and the greatest, over equal rounds of turns, of one best time over the other."""
    first, second = np.reshape(turns, (rounds, -1, 2)).min(axis=1).T
    return np.sort(second / first)[[0, -1]]


def compile_times(steps):
    short, long = ising(steps), ising(10 * steps)
    plain_transpile = partial(transpile, basis_gates=BASIS, seed_transpiler=1)
    turns = [[best_time(f, short, repeats=1) for f in (plain_transpile, encode)] for _ in range(15)]
    low, high = ratios(turns, 3)
    yield (
        "Time, over plain `transpile()` of the unencoded circuit",
        f"{low:.1f} to {high:.1f} times",
    )
    # Ten short runs against one long one, in turns, so that both meet the same load on the machine.
    jobs = (lambda: all(encode(short) for _ in range(10)), lambda: encode(long))
    low, high = 10 * ratios([[best_time(job, repeats=1) for job in jobs] for _ in range(4)], 2)
    larger = peak_memory(encode, long) / peak_memory(encode, short)
    slower = f"{low:.0f} to {high:.0f} times the time"
    yield "Ten times the steps", f"{slower}, {larger:.1f} times the memory"
    yield "`certify`", f"About {best_time(certify, encode(short), repeats=2):.1g} s"


def decode_times():
    """Decode shots that are nearly all different, which is the slowest case."""
    logical = mirrored(trotter(20, chain(20), 2, angle=np.pi / 2))
    logical.remove_final_measurements()
    logical.h(range(20))
    physical = encode(logical.measure_all(inplace=False))
    sampled = to_stim(physical, p=1e-3).compile_sampler(seed=1).sample(1_000_000)
    array = as_bit_array(physical, sampled)
    packed, counts = (
        best_time(decode, physical, shots, repeats=2) for shots in (array, array.get_counts())
    )
    return (
        "`decode`, a million shots",
        f"{packed:.1f} s from a `BitArray`, {counts:.1f} s from counts",
    )


OTHER_USER = """
import sys, time, stevedore
from qiskit import QuantumCircuit, transpile

listed = stevedore.ExtensionManager.list_entry_points
for hidden in ("ft_tailor", "ft_tailor", None, None):
    stevedore.ExtensionManager.list_entry_points = lambda self: [
        point for point in listed(self) if point.name != hidden
    ]
    start = time.perf_counter()
    transpile(QuantumCircuit(1))
    print(time.perf_counter() - start)
    assert ("qiskit_ft_tailor" in sys.modules) == (hidden is None)
"""


def cost_to_others():
    """Fresh processes that never ask for us: first with our entry points hidden, and then not."""
    outputs = (subprocess.check_output([sys.executable, "-c", OTHER_USER]) for _ in range(9))
    _, hidden, first, later = np.median([list(map(float, o.split())) for o in outputs], axis=0)
    first, later = 1000 * (first - hidden), 1000 * (later - hidden)
    after = f"{later:.0f} ms" if later > 0.5 else "nothing measurable"
    measure = "Added to the `transpile()` of someone who does not use us"
    return measure, f"{first:.0f} ms once, and {after} after that"


def rows(steps):
    yield from compile_times(steps)
    yield cost_to_others()
    yield decode_times()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=20)
    TABLE.show(rows(parser.parse_args().steps))
