"""The ``run`` and ``compile`` commands."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qiskit_ft_tailor.algebra.gates import nested_instructions
from qiskit_ft_tailor.cli.files import emit, output_format, read_circuit
from qiskit_ft_tailor.decoding.claims import certify
from qiskit_ft_tailor.decoding.record import Encoding
from qiskit_ft_tailor.experiments.study.journal import Journal
from qiskit_ft_tailor.experiments.study.sampling import sample
from qiskit_ft_tailor.experiments.study.study import point_of, tasks_of, too_wide
from qiskit_ft_tailor.experiments.study.tasks import AerTask, StimTask
from qiskit_ft_tailor.experiments.study.variants import (
    TAILORED,
    UNENCODED,
    compile_variants,
    measured,
)
from qiskit_ft_tailor.faults.noise import Noise
from qiskit_ft_tailor.solvers.workers import Workers
from qiskit_ft_tailor.transpiler.pass_manager import compare_schemes


def example_circuit() -> QuantumCircuit:
    """Three Trotter steps of a six-spin Ising chain, and then their inverse."""
    forward = QuantumCircuit(6)
    for _ in range(3):
        forward.rx(0.7, range(6))
        forward.rzz(0.5, range(5), range(1, 6))
    circuit = forward.copy("Ising chain, 3 Trotter steps forward and back")
    circuit.barrier()
    circuit.compose(forward.inverse(), inplace=True)
    return circuit


def logical_circuit(args: Namespace) -> QuantumCircuit:
    return example_circuit() if args.file is None else read_circuit(args.file)


def snapshot(name: str | None) -> BackendV2 | None:
    """The fake backend of this name."""
    if name is None:
        return None
    try:
        from qiskit_ibm_runtime import fake_provider
    except ImportError:
        raise ImportError("--backend needs the package qiskit-ibm-runtime.") from None
    devices = {getattr(found, "backend_name", ""): found for found in vars(fake_provider).values()}
    names = sorted(filter(None, devices))
    if name not in names:
        raise ValueError(f"--backend must be one of {', '.join(names)}, not {name!r}.")
    return devices[name]()


def encoding_options(args: Namespace) -> dict[str, Any]:
    return {
        "basis_gates": args.basis,
        "optimization_level": args.optimization_level,
        "seed_transpiler": args.seed,
        "code": args.code,
        "block_size": args.block_size,
        "protection": args.protection,
        "syndrome_rounds": args.rounds,
        "noise_strength": args.noise,
    }


def compile_command(args: Namespace) -> None:
    kind, logical = output_format(args, [args.file, Path(args.code)]), logical_circuit(args)
    backend = snapshot(args.backend)
    target = getattr(backend, "target", None)
    logical = logical if args.stay_encoded else measured(logical)
    # OpenQASM 3 has no form for IBM's measure_2 and reset_2.
    options = {**encoding_options(args), "measure_variants": kind != "qasm"}
    contest = compare_schemes(logical, backend, **options)
    emit(contest.circuit, kind, args, target)
    print(
        certify(contest.circuit, target=target, p=args.noise), contest, sep="\n\n", file=sys.stderr
    )


def run_command(args: Namespace) -> None:
    logical = measured(logical_circuit(args))
    circuits = compile_variants(logical, None, encoding_options(args), (UNENCODED, TAILORED))
    plain, physical = circuits.values()
    encoding = Encoding.of(physical)
    where = f"the [[{encoding.n}, {encoding.n - 2}, 2]] code"
    if encoding.blocks:
        code = encoding.blocks.code
        where = f"{encoding.n // code.n} x the [[{code.n}, {code.k}]] code"
    print(f"{logical.name}: {logical.num_qubits} qubits in {where}\n")
    _row("", ("unencoded", "encoded"))
    pair = (plain, physical)
    _row("qubits", [circuit.num_qubits for circuit in pair])
    for label, size in (("two-qubit gates", 2), ("one-qubit gates", 1)):
        _row(label, [_count_gates(circuit, size) for circuit in pair])
    _row("depth", [circuit.depth() for circuit in pair])
    if oversized := too_wide(circuits, args.max_qubits):
        print(f"\nNot simulated. {oversized}, over --max-qubits {args.max_qubits}.")
    else:
        _simulate(circuits, args)
    print(f"\n{certify(physical, p=args.noise)}")


def _simulate(circuits: dict[str, QuantumCircuit], args: Namespace) -> None:
    tasks = tasks_of(circuits, {args.noise: Noise(args.noise)}, args.correct, args.shots, args.seed)
    least = {"aer": 0, "stim": StimTask.default_shots}
    runs = [(task, max(args.shots, least[task.simulator])) for task in tasks.values()]
    tallies, is_complete = sample(runs, args.seed, Workers(None), Journal(None), None)
    if not is_complete:
        raise KeyboardInterrupt
    points = list(map(point_of, tasks, tasks.values(), tallies))
    _row("error", ["all rejected" if p.error is None else f"{p.error:.4f}" for p in points])
    _row("acceptance", [f"{point.acceptance:.3f}" for point in points])
    _row("shots", [f"{point.shots} in {point.simulator.title()}" for point in points])
    print(
        f"\nStandard noise at p = {args.noise:g}, without idling. Error is the total variation "
        "distance\nof the accepted shots from the noiseless distribution."
    )
    if floor := max(t.ideal.floor if isinstance(t, AerTask) else 0 for t in tasks.values()):
        print(f"Mid-circuit results are sampled, which alone gives an error of {floor:.4f}.")


def _count_gates(circuit: QuantumCircuit, size: int) -> int:
    others = ("barrier", "measure", "reset", "delay")
    items = nested_instructions(circuit)
    return sum(len(item.qubits) == size and item.name not in others for item in items)


def _row(label: str, cells: Sequence[object]) -> None:
    print(f"{label:<16}" + "".join(f"{cell!s:>16}" for cell in cells), flush=True)
