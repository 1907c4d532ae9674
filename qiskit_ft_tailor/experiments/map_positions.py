"""Where to draw the qubits of a device."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qiskit_ft_tailor.device.graph import Graph

#: How far a picture reaches beyond the qubits in use, in edges.
_MARGIN = 1.6
Points = dict[int, NDArray[np.float64]]


def on_a_ring(qubits: Sequence[int]) -> Points:
    """For a device on which any two qubits can meet. Neighbours are about an edge apart."""
    angles, radius = np.linspace(0, 2 * np.pi, len(qubits), False), max(1.0, len(qubits) / 5)
    return dict(zip(qubits, radius * np.c_[np.sin(angles), np.cos(angles)], strict=True))


def around(graph: Graph, used: Sequence[int]) -> Points:
    """The qubits in use, and the others that lie within a margin of them."""
    points = _positions(graph)
    if lengths := [np.linalg.norm(points[a] - points[b]) for a, b in graph.pairs]:
        points /= np.median(lengths)
    inner = points[list(used)]
    low, high = inner.min(axis=0) - _MARGIN, inner.max(axis=0) + _MARGIN
    return {q: point for q, point in enumerate(points) if ((low <= point) & (point <= high)).all()}


def _positions(graph: Graph) -> NDArray[np.float64]:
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
