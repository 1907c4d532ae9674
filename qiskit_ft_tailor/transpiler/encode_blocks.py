"""The pass that encodes a logical circuit in blocks of any CSS code."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from qiskit import QuantumCircuit
from qiskit.transpiler import PassManagerConfig, TranspilerError

from qiskit_ft_tailor.codes.stabilizer import StabilizerCode
from qiskit_ft_tailor.compiler.blocks.compiler import BlockCompiler, compile_blocks
from qiskit_ft_tailor.compiler.blocks.homes import find_homes, route_from_homes
from qiskit_ft_tailor.compiler.blocks.toolkit import toolkit_for
from qiskit_ft_tailor.compiler.blocks.writer import Style
from qiskit_ft_tailor.compiler.iceberg.planning import Goal
from qiskit_ft_tailor.decoding.claims import certify_encoding
from qiskit_ft_tailor.decoding.record import Blocks, Encoding
from qiskit_ft_tailor.device.graph import Graph
from qiskit_ft_tailor.faults.certificate import Certificate
from qiskit_ft_tailor.faults.noise import Noise
from qiskit_ft_tailor.routing.excursion import NoRoom
from qiskit_ft_tailor.routing.wires import Routed, on_wires, route_with_qiskit
from qiskit_ft_tailor.transpiler.device import device_graph, is_sparse, routes_itself
from qiskit_ft_tailor.transpiler.intake import (
    check_request,
    check_reset,
    check_width,
    has_reset,
    logical_ops,
    source_of,
)
from qiskit_ft_tailor.transpiler.output import Encoded, EncodingPass, lowered, register_sizes


class EncodeBlocks(EncodingPass):
    """Replace a logical circuit by its encoding, in the device's gates and routed for it."""

    def __init__(
        self, config: PassManagerConfig, code: StabilizerCode, level: int, goal: Goal, noise: Noise
    ) -> None:
        super().__init__()
        if goal.max_sampling_cost is not None or goal.stitch:
            raise ValueError("max_sampling_cost and synthesis apply to one Iceberg block only.")
        self.config, self._level, self._goal, self._noise = config, level, goal, noise
        self._toolkit = toolkit_for(code)

    def encode(self, logical: QuantumCircuit) -> Encoded:
        config, code = self.config, self._toolkit.code
        check_request(logical, config)
        ops, size = logical_ops(logical, config)
        source = source_of(ops)
        compile_in = partial(
            compile_blocks, self._toolkit, ops, size, logical.num_clbits, rounds=self._goal.rounds
        )
        style = Style(flags=self._goal.protection != "none")
        plain = compile_in(style)
        n, width = plain.count * code.n, plain.writer.num_qubits
        graph = device_graph(config.coupling_map, config.target)

        def build(compiler: BlockCompiler, routed: Routed) -> Encoded:
            writer, places = compiler.writer, routed.places or range(len(routed.ends_at))
            encoding = Encoding(
                n=n,
                num_logical=logical.num_qubits,
                num_clbits=writer.num_clbits,
                checks=tuple(writer.checks),
                outputs=tuple(compiler.outputs),
                register_sizes=register_sizes(logical),
                stays_encoded=not compiler.measures,
                ends_at=tuple(places[wire] for wire in routed.ends_at[:n]),
                source=source,
                blocks=Blocks(code, tuple(compiler.slots), tuple(writer.discards)),
            )
            circuit = lowered(logical, routed, writer.num_clbits, config, compiler.measures)
            return Encoded(circuit, encoding, routed, ())

        found = [build(*pair) for pair in self._at_home(plain, style, compile_in, graph)]
        if not found or (graph is not None and width <= len(graph.largest_component())):
            parts = f"{n} for blocks of the [[{code.n}, {code.k}]] code and {width - n} ancillas"
            check_width(logical, config, graph, width, parts, lambda _: "a smaller code")
            check_reset(plain.writer.ops, config, "A reused ancilla")
            routed = route_with_qiskit(plain.writer.ops, width, config, self._level)
            found.append(build(plain, routed))
        if not is_sparse(graph):
            return found[0]
        judged = [(_certificate(encoded, self._noise), encoded) for encoded in found]
        certificate, best = min(judged, key=lambda pair: pair[0].predicted_error)
        unrouted = build(plain, Routed(plain.writer.ops, list(range(width)), None))
        notes = _routing_losses(_certificate(unrouted, Noise()), certificate)
        return best._replace(encoding=replace(best.encoding, notes=notes), warnings=notes)

    def _at_home(
        self,
        plain: BlockCompiler,
        style: Style,
        compile_in: Callable[[Style], BlockCompiler],
        graph: Graph | None,
    ) -> Iterator[tuple[BlockCompiler, Routed]]:
        """The circuit with designed rounds, if the map has homes for its blocks."""
        config, code = self.config, self._toolkit.code
        if graph is None or not self._level or config.initial_layout is not None:
            return
        if not routes_itself(config, graph) or not has_reset(config):
            return
        if (homes := find_homes(code, graph, plain.count)) is None:
            return
        can_measure = plain.measures and not plain.writer.has_rotations
        compiler = compile_in(Style(style.flags, homes, can_measure))
        if compiler.writer.has_rotations and can_measure:
            compiler = compile_in(Style(style.flags, homes))
        seats = [node for home in homes for node in home.nodes[: code.n]]
        with suppress(NoRoom):
            ops, ends = route_from_homes(compiler.writer.ops, compiler.writer.visits, seats, graph)
            yield compiler, on_wires(ops, seats, ends)


def _certificate(encoded: Encoded, noise: Noise) -> Certificate:
    circuit, encoding, routed, _ = encoded
    return certify_encoding(circuit, encoding, routed.ends_at, replace(noise, places=routed.places))


def _routing_losses(free: Certificate, routed: Certificate) -> tuple[str, ...]:
    if routed.first_order > 1.1 * free.first_order + 1e-9:
        loss = f"raises c1 from {free.first_order:.4g} to {routed.first_order:.4g}"
    elif routed.distance.is_proved and routed.distance.faults < free.distance.faults:
        loss = f"lowers the fault distance from {free.distance} to {routed.distance}"
    else:
        return ()
    advice = "Spare qubits around the blocks give routing room to keep the protection."
    return (f"Routing swaps live qubits, which {loss}. {advice}",)


class EncodeBest(EncodingPass):
    """Try several encodings, and keep the one that fits with the lowest predicted error."""

    def __init__(self, passes: Sequence[EncodingPass], noise: Noise) -> None:
        super().__init__()
        self._passes, self._noise = passes, noise

    def encode(self, logical: QuantumCircuit) -> Encoded:
        first, *others = self._passes
        found = [first.encode(logical)]
        for other in others:
            # The first has accepted the circuit, so only the device can be why this fails.
            with suppress(TranspilerError):
                found.append(other.encode(logical))
        return min(found, key=lambda encoded: _certificate(encoded, self._noise).predicted_error)
