"""A gadget drawn on its coupling map."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_ft_tailor.algebra.extras import new_figure
from qiskit_ft_tailor.decoding.claims import certify
from qiskit_ft_tailor.decoding.record import code_qubits
from qiskit_ft_tailor.device.graph import Graph
from qiskit_ft_tailor.gadgets.gadget import Gadget

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CODE, _ANCILLA, _IDLE, _LEAK = "#56b4e9", "#f0c040", "#e8e8e8", "#d55e00"


def draw_on_map(
    gadget: Gadget | QuantumCircuit, coupling_map: CouplingMap | Sequence[Sequence[int]]
) -> "Figure":
    """Draw the qubits and edges that a gadget or encoded circuit uses. Needs Matplotlib.

    The code's qubits are blue, where they end, and others in use are yellow. An edge shows its
    number of gates, and is orange if a fault on it can go unnoticed.
    """
    if isinstance(gadget, Gadget):
        circuit, certificate = gadget.circuit, gadget.certificate
        on_code = list(range(circuit.qregs[0].size))
    else:
        circuit, certificate, on_code = gadget, certify(gadget), code_qubits(gadget)
    graph = Graph.of(coupling_map, 1)
    acts = [
        tuple(sorted(circuit.find_bit(qubit).index for qubit in item.qubits))
        for item in circuit.data
        if item.name != "barrier"
    ]
    gates = Counter(qubits for qubits in acts if len(qubits) == 2)
    if missing := gates.keys() - set(graph.pairs):
        raise ValueError(f"The circuit has a gate on {min(missing)}, which is no edge of this map.")
    leaking = {tuple(sorted(fault.qubits)) for fault in certificate.undetected}
    used = {qubit for qubits in acts for qubit in qubits}

    points = _positions(graph)
    side = max(4.0, 0.85 * graph.size**0.5)
    figure = new_figure(side, side)
    axes = figure.subplots()
    for edge in graph.pairs:
        ends = points[list(edge)]
        colour = _LEAK if edge in leaking else "#333333" if gates[edge] else _IDLE
        axes.plot(*ends.T, color=colour, linewidth=2.5 if gates[edge] else 1.5, zorder=1)
        if gates[edge]:
            box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
            x, y = ends.mean(axis=0)
            axes.text(x, y, str(gates[edge]), ha="center", va="center", size=7, bbox=box)
    colours = [
        _CODE if q in on_code else _ANCILLA if q in used else _IDLE for q in range(graph.size)
    ]
    axes.scatter(points[:, 0], points[:, 1], s=230, c=colours, zorder=2)
    for node, (x, y) in enumerate(points):
        axes.text(x, y, str(node), ha="center", va="center", size=7)
    axes.set_title(f"{gates.total()} two-qubit gates, c1 = {certificate.first_order:.4g}")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    return figure


def _positions(graph: Graph) -> "np.typing.NDArray[np.float64]":
    """Points whose distances match the graph's, by classical scaling and stress majorisation."""
    wanted = np.array(graph.distances)
    wanted[np.isinf(wanted)] = 1 + wanted[np.isfinite(wanted)].max()
    centring = np.eye(graph.size) - 1 / graph.size
    values, vectors = np.linalg.eigh(-centring @ wanted**2 @ centring / 2)
    points = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    points += np.random.default_rng(0).normal(scale=0.01, size=points.shape)
    weights = 1 / (wanted + np.eye(graph.size)) ** 2 - np.eye(graph.size)
    for _ in range(300):
        gaps = points[:, None] - points
        pushes = gaps * (wanted / np.maximum(np.linalg.norm(gaps, axis=2), 1e-9))[..., None]
        points = (
            points + np.einsum("ij,ijk->ik", weights, points + pushes) / weights.sum(1)[:, None]
        ) / 2
    return np.asarray(points, dtype=np.float64)
