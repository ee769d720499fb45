"""The nodes that wait to be explored."""

import heapq
import itertools
import math

from assortopt.solvers.mixture.node import Node

MAX_BYTES = 100 << 20


class Frontier:
    """The highest bound comes first. Past MAX_BYTES the newest does, so that memory stops growing."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._tickets = itertools.count()
        self._bytes = 0

    @property
    def bound(self) -> float:
        best_of_heap = -self._heap[0][0] if self._heap else -math.inf
        return max([best_of_heap, *(node.bound for node in self._stack)])

    def add(self, nodes: list[Node]) -> None:
        for node in sorted(nodes, key=lambda node: node.bound):
            if self._bytes < MAX_BYTES:
                heapq.heappush(self._heap, (-node.bound, -next(self._tickets), node))
                self._bytes += node.bytes
            else:
                if self._stack:
                    self._stack[-1] = self._stack[-1].without_planes()
                self._stack.append(node)

    def pop(self) -> Node:
        if self._stack:
            return self._stack.pop()
        node = heapq.heappop(self._heap)[2]
        self._bytes -= node.bytes
        return node
