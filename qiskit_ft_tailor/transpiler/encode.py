"""The pass that runs the compiler's pipeline."""

import warnings
from dataclasses import replace

from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, PassManagerConfig, TransformationPass

from qiskit_ft_tailor.compiler.job import Job
from qiskit_ft_tailor.compiler.logical.control_flow import loop_indices
from qiskit_ft_tailor.compiler.options import Options
from qiskit_ft_tailor.compiler.pipeline import compile_job, schemes_for
from qiskit_ft_tailor.decoding.record import METADATA_KEY
from qiskit_ft_tailor.transpiler.collector import rare_collections
from qiskit_ft_tailor.transpiler.widening import adopt_qubits


class EncodeCircuit(TransformationPass):
    """Replace a logical circuit by the best scheme's, in the device's gates and routed for it."""

    def __init__(self, config: PassManagerConfig, options: Options) -> None:
        super().__init__()
        self.config, self.options, self._schemes = config, options, schemes_for(options)

    @rare_collections()
    def run(self, dag: DAGCircuit) -> DAGCircuit:
        logical, properties = dag_to_circuit(dag, copy_operations=False), self.property_set
        chosen, notes = compile_job(Job(logical, self.config, self.options), self._schemes)
        for note in notes:
            if note.is_urgent:
                warnings.warn(f"Circuit {logical.name!r}: {note.text}", stacklevel=3)
        physical, (_, ends_at, places) = chosen.circuit, chosen.draft.routed
        encoding = replace(chosen.encoding, notes=tuple(note.text for note in notes))
        physical.metadata = {**logical.metadata, METADATA_KEY: encoding.to_json()}
        unused = set(logical.parameters).difference(physical.parameters, loop_indices(logical))
        # A parameter that no gate needs any more must still be there to be bound.
        physical.global_phase = sum(unused)
        if places is not None:
            properties["layout"] = Layout(dict(zip(physical.qubits, places, strict=True)))
        if ends_at != sorted(ends_at):
            properties["virtual_permutation_layout"] = Layout(
                {physical.qubits[wire]: qubit for qubit, wire in enumerate(ends_at)}
            )
        return adopt_qubits(properties, circuit_to_dag(physical, copy_operations=False))
