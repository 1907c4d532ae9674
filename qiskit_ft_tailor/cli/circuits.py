"""The ``run`` and ``compile`` commands."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from qiskit import ClassicalRegister, QuantumCircuit, transpile

from qiskit_ft_tailor.algebra.gates import nested_instructions
from qiskit_ft_tailor.cli.files import emit, output_format, read_circuit
from qiskit_ft_tailor.faults.certificate import certify
from qiskit_ft_tailor.faults.encoding import Encoding
from qiskit_ft_tailor.synthesis.native_gates import DEFAULT_GATES
from qiskit_ft_tailor.transpiler.pass_manager import generate_ft_pass_manager

_STIM_SHOTS = 200_000
_CONTROL_FLOW = ("if_else", "switch_case", "for_loop")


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


def _logical(args: Namespace, measure: bool) -> QuantumCircuit:
    circuit = example_circuit() if args.file is None else read_circuit(args.file)
    if not measure or any(item.name == "measure" for item in nested_instructions(circuit)):
        return circuit
    measured = QuantumCircuit(circuit.qubits, name=circuit.name)
    if circuit.has_control_flow_op():
        measured = circuit.copy_empty_like()
    result = ClassicalRegister(circuit.num_qubits, "meas")
    measured.add_register(result)
    for instruction in circuit.data:
        measured.append(instruction)
    measured.measure(measured.qubits, result)
    return measured


def _encode(logical: QuantumCircuit, args: Namespace) -> QuantumCircuit:
    manager = generate_ft_pass_manager(
        basis_gates=args.basis,
        optimization_level=args.optimization_level,
        seed_transpiler=args.seed,
        code=args.code,
        block_size=args.block_size,
        protection=args.protection,
        syndrome_rounds=args.rounds,
        noise_strength=args.noise,
    )
    return manager.run(logical)


def compile_command(args: Namespace) -> None:
    kind = output_format(args, [args.file, Path(args.code)])
    physical = _encode(_logical(args, measure=not args.stay_encoded), args)
    emit(physical, kind, args)
    print(certify(physical, p=args.noise), file=sys.stderr)


def run_command(args: Namespace) -> None:
    logical = _logical(args, measure=True)
    if logical.parameters:
        names = ", ".join(parameter.name for parameter in logical.parameters)
        raise ValueError(
            f"{args.file}: cannot simulate the unbound inputs {names}. Give them values."
        )
    physical = _encode(logical, args)
    plain = transpile(
        logical,
        basis_gates=[*(args.basis or sorted(DEFAULT_GATES.everywhere)), *_CONTROL_FLOW],
        optimization_level=args.optimization_level,
        seed_transpiler=args.seed,
    )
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
    certificate = certify(physical, p=args.noise)
    if (physical if certificate.rotations else plain).num_qubits <= args.max_qubits:
        _simulate(plain, physical, args)
    else:
        print(
            f"\nNot simulated: {physical.num_qubits} qubits is over --max-qubits {args.max_qubits}."
        )
    print(f"\n{certificate}")


def _simulate(plain: QuantumCircuit, physical: QuantumCircuit, args: Namespace) -> None:
    from qiskit_ft_tailor.experiments.aer import outcome_probabilities
    from qiskit_ft_tailor.experiments.comparison import sampled_score, score

    ideal = outcome_probabilities(plain, p=0, shots=args.shots, seed=args.seed)
    # Aer seeds shot i with seed + i, so independent runs need seeds that far apart.
    unencoded = score(plain, ideal, p=args.noise, shots=args.shots, seed=args.seed + args.shots)
    options = {"shots": args.shots, "seed": args.seed + 2 * args.shots, "correct": args.correct}
    in_stim = physical.num_qubits > args.max_qubits
    if in_stim:
        options["shots"] = max(args.shots, _STIM_SHOTS)
        noiseless = sampled_score(physical, ideal, p=0, **options)
        encoded = sampled_score(physical, ideal, p=args.noise, **options)
    else:
        noiseless = score(plain, ideal, p=0, shots=args.shots, seed=args.seed + 3 * args.shots)
        encoded = score(physical, ideal, p=args.noise, **options)
    scores = [unencoded, encoded]
    _row("error", ["all rejected" if s.error is None else f"{s.error:.4f}" for s in scores])
    _row("acceptance", [f"{s.acceptance:.3f}" for s in scores])
    print(
        f"\nAer, {args.shots} shots, standard noise at p = {args.noise:g}. Error is the total "
        "variation distance\nof the accepted shots from the noiseless distribution."
    )
    if in_stim:
        print(f"The encoded circuit ran in Stim instead, for {options['shots']} shots.")
    if (floor := noiseless.error) and floor > 1e-9:
        what = "Its results" if in_stim else "Mid-circuit results"
        print(f"{what} are sampled, which alone gives an error of {floor:.4f}.")


def _count_gates(circuit: QuantumCircuit, size: int) -> int:
    others = ("barrier", "measure", "reset", "delay")
    items = nested_instructions(circuit)
    return sum(len(item.qubits) == size and item.name not in others for item in items)


def _row(label: str, cells: Sequence[object]) -> None:
    print(f"{label:<16}" + "".join(f"{cell!s:>14}" for cell in cells), flush=True)
