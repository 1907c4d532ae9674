"""A device's coupling map as a graph whose edges are priced by its noise."""

from qiskit.transpiler import CouplingMap

from qiskit_ft_tailor.device.graph import Graph
from qiskit_ft_tailor.device.target import Device
from qiskit_ft_tailor.faults.noise import Noise


def priced_graph(coupling_map: CouplingMap | None, device: Device) -> Graph | None:
    """The edges that work, between qubits that work, each priced by its error rate."""
    if not coupling_map:
        return None
    edges = [(a, b) for a, b in coupling_map.get_edges()]
    if not device.edges:
        return Graph(coupling_map.size(), dict.fromkeys(edges, 1.0))
    noise = Noise(device=device)
    typical = noise.typical_strength() or 1.0
    alive = set(filter(device.is_alive, range(coupling_map.size())))
    costs = {}
    for edge in filter(alive.issuperset, edges):
        if rates := [
            noise.rate(n, edge) for n in device.edges.get(edge, ()) if device.works(n, edge)
        ]:
            # Few gates on a qubit are measurements, so its readout counts for little.
            readout = sum(noise.rate("measure", (qubit,)) for qubit in edge) / 40
            costs[edge] = max(0.3, (min(rates) + readout) / typical)
    return Graph(coupling_map.size(), costs)
