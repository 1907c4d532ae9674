"""Qubits as tokens on a graph, and the ways to bring two of them together.

A node without a token is a *hole*. A fault while a token slides into a hole is a fault on that one
token. A fault while two tokens swap can strike both, which a code of distance 2 may miss.
"""

from collections import deque
from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple

from qiskit_ft_tailor.device.graph import Graph, path_to

#: How much longer than the direct path a walk through holes may be.
_DETOUR = 6


class Exchange(NamedTuple):
    """The contents of two nodes change places. ``fused`` joins it to the gate just before."""

    a: int
    b: int
    fused: bool = False


class Prices(NamedTuple):
    """In two-qubit gates: a slide, and the harm done by swapping two tokens, beyond its 3 gates."""

    slide: float
    risk: Callable[[int, int], float]


class Board:
    """Where the tokens are, what it cost to get there, and how. Events are gates or exchanges."""

    __slots__ = ("cost", "graph", "holder", "places", "trail")

    def __init__(self, graph: Graph, places: Sequence[int]) -> None:
        self.graph, self.places = graph, list(places)
        self.holder = {node: token for token, node in enumerate(places)}
        self.cost = 0.0
        self.trail: Any = None

    def copy(self) -> "Board":
        other = object.__new__(Board)
        other.graph, other.places, other.holder = self.graph, self.places[:], self.holder.copy()
        other.cost, other.trail = self.cost, self.trail
        return other

    def events(self) -> list[int | Exchange]:
        events, link = [], self.trail
        while link is not None:
            link, event = link
            events.append(event)
        return events[::-1]

    def origin(self) -> list[int]:
        """Where the tokens were before the first event."""
        board = self.copy()
        for event in reversed(self.events()):
            if isinstance(event, Exchange):
                board.exchange(event.a, event.b)
        return board.places

    def record(self, event: int | Exchange, cost: float) -> None:
        self.trail = (self.trail, event)
        self.cost += cost

    def are_adjacent(self, a: int, b: int) -> bool:
        return self.places[b] in self.graph.edges[self.places[a]]

    def exchange(self, here: int, there: int) -> None:
        """Change two nodes' contents, without recording it."""
        tokens = self.holder.pop(here, None), self.holder.pop(there, None)
        for token, node in zip(tokens, (there, here), strict=True):
            if token is not None:
                self.holder[node] = token
                self.places[token] = node

    def step(self, here: int, there: int, prices: Prices) -> None:
        """Move the token at ``here`` to a neighbouring node, whatever is there."""
        edge, other = self.graph.edges[here][there], self.holder.get(there)
        gates = prices.slide if other is None else 3 + prices.risk(self.holder[here], other)
        self.record(Exchange(here, there), edge * gates)
        self.exchange(here, there)

    def _next_node(self, mover: int, goal: int, prices: Prices) -> int:
        """The cheapest neighbour that is nearer to the other token."""
        here, away = self.places[mover], self.graph.distances[self.places[goal]]
        best, least = here, float("inf")
        for node, edge in self.graph.edges[here].items():
            if away[node] < away[here]:
                other = self.holder.get(node)
                gates = prices.slide if other is None else 3 + min(prices.risk(mover, other), 9)
                if (cost := edge * gates + 2.5 * away[node]) < least:
                    best, least = node, cost
        return best

    def barge(self, mover: int, goal: int, prices: Prices, steps: int = -1) -> None:
        """Go straight to the other token, swapping with any in the way."""
        while steps and not self.are_adjacent(mover, goal):
            self.step(self.places[mover], self._next_node(mover, goal, prices), prices)
            steps -= 1

    def walk(self, mover: int, goal: int, prices: Prices) -> bool:
        """Go through holes only, if there is such a path and it is not much longer."""
        start, edges = self.places[mover], self.graph.edges
        beside, away = edges[self.places[goal]], self.graph.distances[self.places[goal]]
        parents, queue = {start: start}, deque([(start, 0.0)])
        while queue:
            node, length = queue.popleft()
            if node in beside:
                path = path_to(node, parents)
                for i in range(1, len(path)):
                    self.step(path[i - 1], path[i], prices)
                return True
            for other, edge in edges[node].items():
                is_near = length + edge + away[other] <= away[start] + _DETOUR
                if is_near and other not in parents and other not in self.holder:
                    parents[other] = node
                    queue.append((other, length + edge))
        return False

    def push(self, mover: int, goal: int, prices: Prices) -> bool:
        """Go straight to the other token, sliding those in the way aside, or else ahead."""
        for _ in range(2 * self.graph.size):
            if self.are_adjacent(mover, goal):
                return True
            here, there = self.places[mover], self.places[goal]
            ahead = self._next_node(mover, goal, prices)
            if ahead in self.holder and not (
                self._vacate(ahead, (here, there), prices) or self._vacate(ahead, (here,), prices)
            ):
                return False
            self.step(here, ahead, prices)
        return False

    def _vacate(self, node: int, fixed: Container[int], prices: Prices) -> bool:
        """Slide a line of tokens towards the nearest hole, so that this node becomes one."""
        parents, queue = {node: node}, deque([node])
        while queue:
            current = queue.popleft()
            if current not in self.holder:
                path = path_to(current, parents)
                for i in reversed(range(1, len(path))):
                    self.step(path[i - 1], path[i], prices)
                return True
            for other in self.graph.edges[current]:
                if other not in parents and other not in fixed:
                    parents[other] = current
                    queue.append(other)
        return False

    def meetings(self, a: int, b: int, prices: Prices) -> list["Board"]:
        """Boards on which two tokens are adjacent, reached in different ways."""
        if self.are_adjacent(a, b):
            return [self.copy()]
        found = []
        for mover, goal in ((a, b), (b, a)):
            direct = self.copy()
            direct.barge(mover, goal, prices)
            found.append(direct)
            if any(direct.places[t] != node for node, t in self.holder.items() if t != mover):
                for way in (Board.walk, Board.push):
                    if way(other := self.copy(), mover, goal, prices):
                        found.append(other)
        halfway = self.copy()
        while not halfway.are_adjacent(a, b):
            halfway.barge(a, b, prices, steps=1)
            a, b = b, a
        return [*found, halfway]
