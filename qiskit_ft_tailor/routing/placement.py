"""The best qubits of a device for a circuit that is already routed: the same shape, elsewhere.

A beam search lays the wires down one by one, each beside those that it shares a gate with.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qiskit_ft_tailor.device.graph import Graph

Costs: TypeAlias = NDArray[np.float64]

#: How many extensions of partial placements are priced for each wire.
_WORK = 12_000


def best_places(
    graph: Graph,
    on_nodes: Costs,
    links: Mapping[tuple[int, int], float],
    on_edges: Costs,
    footprints: NDArray[np.int64] | None = None,
) -> list[int] | None:
    """A node for each wire, or None if the search finds no room.

    Args:
        graph: The device.
        on_nodes: At [wire, node], the cost of that place. It is infinite where it is forbidden.
        links: For each pair of wires that needs an edge, how often it pays that edge's cost.
        on_edges: That cost, between each two nodes. It is symmetric.
        footprints: Where nodes overlap: for each, a row of the qubits that it takes.
    """
    wires, size = on_nodes.shape
    footprints = np.arange(size)[:, None] if footprints is None else footprints
    partners: list[dict[int, float]] = [{} for _ in range(wires)]
    for (a, b), count in links.items():
        partners[a][b] = partners[b][a] = max(count, 1e-9)
    degrees = np.array([len(row) for row in graph.edges])
    # Short rows are filled with the node itself, which is taken whenever its row is read.
    neighbours = np.array(
        [[*row, *[i] * (degrees.max() - len(row))] for i, row in enumerate(graph.edges)],
        dtype=np.int64,
    )
    tags = np.random.default_rng(0).integers(2**63, size=(2, size))
    places, taken = (
        np.zeros((1, wires), dtype=np.int64),
        np.zeros((1, footprints.max() + 1), np.bool_),
    )
    totals, digests = np.zeros(1), np.zeros(1, dtype=np.int64)
    done: set[int] = set()
    for wire in _order(partners):
        anchors = [other for other in partners[wire] if other in done]
        keep = max(1, _WORK // (neighbours.shape[1] if anchors else size))
        places, taken, totals = places[:keep], taken[:keep], totals[:keep]
        nodes = (
            neighbours[places[:, anchors[0]]]
            if anchors
            else np.tile(np.arange(size), (len(places), 1))
        )
        costs = totals[:, None] + on_nodes[wire][nodes]
        for other in anchors:
            costs += partners[other][wire] * on_edges[places[:, other, None], nodes]
        costs[degrees[nodes] < len(partners[wire])] = np.inf
        for qubits in footprints.T:
            costs[np.take_along_axis(taken, qubits[nodes], 1)] = np.inf
        best = np.argsort(costs, axis=None, kind="stable")[: np.isfinite(costs).sum()]
        if not len(best):
            return None
        done.add(wire)
        rows, chosen = best // nodes.shape[1], nodes.ravel()[best]
        places, digests = places[rows], digests[rows] ^ tags[0][chosen]
        places[:, wire] = chosen
        # Placements on the same nodes, with the same open ends, have the same future.
        ends = [w for w in done if not done.issuperset(partners[w])]
        futures = digests + tags[1][places[:, ends]] @ (2 * np.array(ends, dtype=np.int64) + 1)
        first = np.sort(np.unique(futures, return_index=True)[1])
        places, digests, totals = places[first], digests[first], costs.ravel()[best[first]]
        taken = taken[rows[first]]
        taken[np.arange(len(first))[:, None], footprints[chosen[first]]] = True
    return list(places[0].tolist())


def _order(partners: list[dict[int, float]]) -> list[int]:
    """Next is the wire with the most partners that are placed; among equals, the last one met."""
    waiting = {wire: (0, 0, len(own)) for wire, own in enumerate(partners)}
    order: list[int] = []
    while waiting:
        order.append(wire := max(waiting, key=waiting.__getitem__))
        del waiting[wire]
        for other in partners[wire].keys() & waiting:
            waiting[other] = (waiting[other][0] + 1, len(order), len(partners[other]))
    return order
