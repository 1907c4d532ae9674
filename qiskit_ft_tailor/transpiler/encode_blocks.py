"""The pass that encodes a logical circuit in blocks of any CSS code."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PassManagerConfig, TransformationPass, TranspilerError

from qiskit_ft_tailor.codes.stabilizer import StabilizerCode
from qiskit_ft_tailor.faults.certificate import Certificate, certify_encoding
from qiskit_ft_tailor.faults.encoding import Blocks, Encoding, digest
from qiskit_ft_tailor.faults.noise import Noise
from qiskit_ft_tailor.synthesis.blocks.compiler import compile_blocks
from qiskit_ft_tailor.synthesis.blocks.toolkit import toolkit_for
from qiskit_ft_tailor.synthesis.planning import Goal
from qiskit_ft_tailor.transpiler.device import device_graph, is_sparse
from qiskit_ft_tailor.transpiler.encode import EncodeIceberg
from qiskit_ft_tailor.transpiler.intake import check_request, check_reset, check_width, logical_ops
from qiskit_ft_tailor.transpiler.output import Encoded, lowered, published, register_sizes
from qiskit_ft_tailor.transpiler.routing import Routed, route_with_qiskit


class EncodeBlocks(TransformationPass):
    """Replace a logical circuit by its encoding, in the device's gates and routed for it."""

    def __init__(
        self, config: PassManagerConfig, code: StabilizerCode, level: int, goal: Goal
    ) -> None:
        super().__init__()
        if goal.max_sampling_cost is not None or goal.stitch:
            raise ValueError("max_sampling_cost and synthesis apply to one Iceberg block only.")
        self.config, self._level, self._goal = config, level, goal
        self._toolkit = toolkit_for(code)

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        logical = dag_to_circuit(dag, copy_operations=False)
        return published(self.property_set, logical, self._encode(logical))

    def _encode(self, logical: QuantumCircuit) -> Encoded:
        config = self.config
        check_request(logical, config)
        ops, size = logical_ops(logical, config)
        flags = self._goal.protection != "none"
        compiler = compile_blocks(
            self._toolkit, ops, size, logical.num_clbits, flags, self._goal.rounds
        )
        writer, code = compiler.writer, self._toolkit.code
        n, width = compiler.count * code.n, writer.num_qubits
        graph = device_graph(config.coupling_map, config.target)
        parts = f"{n} for blocks of the [[{code.n}, {code.k}]] code and {width - n} ancillas"
        check_width(logical, config, graph, width, parts, lambda _: "a smaller code")
        check_reset(writer.ops, config, "A reused ancilla")

        def build(routed: Routed) -> tuple[QuantumCircuit, Encoding]:
            places = routed.places or range(len(routed.ends_at))
            return lowered(logical, routed, writer.num_clbits, config, compiler.measures), Encoding(
                n=n,
                num_logical=logical.num_qubits,
                num_clbits=writer.num_clbits,
                checks=tuple(writer.checks),
                outputs=tuple(compiler.outputs),
                register_sizes=register_sizes(logical),
                stays_encoded=not compiler.measures,
                ends_at=tuple(places[wire] for wire in routed.ends_at[:n]),
                source=digest([[str(field) for field in op] for op in ops]),
                blocks=Blocks(code, tuple(compiler.slots), tuple(writer.discards)),
            )

        routed = route_with_qiskit(writer.ops, width, config, self._level)
        physical, encoding = build(routed)
        if is_sparse(graph):
            unrouted = Routed(writer.ops, list(range(width)), None)
            free = certify_encoding(*build(unrouted), unrouted.ends_at, Noise())
            found = certify_encoding(physical, encoding, routed.ends_at, Noise())
            encoding = replace(encoding, notes=_routing_losses(free, found))
        return Encoded(physical, encoding, routed, encoding.notes)


def _routing_losses(free: Certificate, routed: Certificate) -> tuple[str, ...]:
    if routed.first_order > 1.1 * free.first_order + 1e-9:
        loss = f"raises c1 from {free.first_order:.4g} to {routed.first_order:.4g}"
    elif routed.distance.is_proved and routed.distance.faults < free.distance.faults:
        loss = f"lowers the fault distance from {free.distance} to {routed.distance}"
    else:
        return ()
    advice = "Only a single Iceberg block is routed so as to keep its protection."
    return (f"Routing swaps live qubits, which {loss}. {advice}",)


class EncodeBest(TransformationPass):
    """Try several encodings, and keep the one that fits with the lowest predicted error."""

    def __init__(self, passes: Sequence[EncodeIceberg | EncodeBlocks], noise: Noise) -> None:
        super().__init__()
        self._passes, self._noise = passes, noise

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        logical = dag_to_circuit(dag, copy_operations=False)
        first, *others = self._passes
        found = [first._encode(logical)]
        for other in others:
            # The first has accepted the circuit, so only the device can be why this fails.
            with suppress(TranspilerError):
                found.append(other._encode(logical))
        return published(self.property_set, logical, min(found, key=self._error))

    def _error(self, encoded: Encoded) -> float:
        circuit, encoding, routed, _ = encoded
        noise = replace(self._noise, places=routed.places)
        return certify_encoding(circuit, encoding, routed.ends_at, noise).predicted_error
