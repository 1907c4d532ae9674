"""Compile time and memory, as ratios to plain transpile(): all-to-all, and for a real device."""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
from qiskit import transpile

from benchmarks.calibrated import scheme_of, tailored
from benchmarks.circuits import brickwork, chain, in_layers, in_symbolic_bases, mirrored, trotter
from benchmarks.tables import Table
from qiskit_ft_tailor import certify, decode, to_stim
from tests.oracles import as_bit_array
from tests.timed import snapshot

BASIS = ["cz", "rz", "sx", "x"]
TABLE = Table("speed", "measure", "result")
ON_DEVICE = Table("speed.device", "circuit", "measure", "result", "scheme")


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
    slower = f"{low:.1f} to {high:.1f} times the time"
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


def timed_on(target, logical, repeats):
    """The best time, and the scheme."""
    made = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Not encoded")
        seconds = best_time(lambda: made.append(tailored(logical, target)), repeats=repeats)
    return seconds, scheme_of(made[0])


def device_ising(steps):
    return trotter(50, in_layers(chain(50)), steps, angle=0.3).measure_all(inplace=False)


def growth(steps):
    """In a fresh process: the time, the scheme, and what compiling adds to the peak memory.

    Tracing the heap would make this compilation several times slower.
    """
    target, logical = snapshot("Boston"), device_ising(steps)
    tailored(mirrored(trotter(2, chain(2), 1)), target)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds, scheme = timed_on(target, logical, 1)
    return seconds, scheme, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before


def device_rows(steps):
    target, short = snapshot("Boston"), device_ising(steps)
    level_3 = partial(transpile, target=target, optimization_level=3, seed_transpiler=1)
    theirs, (ours, scheme) = best_time(level_3, short), timed_on(target, short, 2)
    ratio = f"{ours / theirs:.1f} times ({ours:.2f} s against {theirs:.2f} s)"
    yield f"Ising, {steps} steps", "Time, over Qiskit's level 3", ratio, scheme
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        (first, _, least), (second, scheme, most) = pool.map(growth, [steps, 10 * steps], 1)
    ratio = f"{second / first:.1f} times the time, {most / least:.1f} times the memory"
    yield f"Ising, {10 * steps} steps", f"Over {steps} steps", ratio, scheme
    for layers in (51, 102):
        state = brickwork(50, layers)
        seconds, scheme = timed_on(target, in_symbolic_bases(state), 1)
        name = f"Clifford brickwork, {state.count_ops()['cz']:,} two-qubit gates"
        yield name, "Time", f"{seconds:.1f} s", scheme


def rows(steps):
    yield from compile_times(steps)
    yield cost_to_others()
    yield decode_times()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=20)
    steps = parser.parse_args().steps
    TABLE.show(rows(steps))
    ON_DEVICE.show(device_rows(steps))
