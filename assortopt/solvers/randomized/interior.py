"""Mehrotra's interior-point method for the LP over layers.

That LP is large and very degenerate, which stalls a general solver. Its normal equations, though, reduce to
a small dense system. The result only guides the search, so it need not be exact.
"""

from contextlib import suppress

import numpy as np

from assortopt.model.mnl import Floats
from assortopt.solvers.randomized.layers import LayerProgram
from assortopt.solvers.task import Options

MAX_ITERATIONS = 150
STEP = 0.9  # of the way to the boundary


def solve_layers(lp: LayerProgram, start: Floats, gap: float, options: Options) -> tuple[Floats, Floats]:
    """The rules' duals and the offer probabilities, from the duals `start` down to an absolute `gap`."""
    point = _Point(lp, start)
    # Near the optimum the equations can turn singular. The last point is then as good as it gets.
    with (
        np.errstate(over="raise", invalid="raise", divide="raise"),
        suppress(ArithmeticError, np.linalg.LinAlgError),
    ):
        for _ in range(MAX_ITERATIONS):
            if options.expired or point.x @ point.y < gap:
                break
            point.advance()
    return np.maximum(point.duals[: lp.rules], 0), lp.chances(point.x[point.moves], point.x[point.mix])


class _Point:
    """`x` holds the non-negative variables (moves z, rests q − z, the mix q, slacks), `y` their duals."""

    def __init__(self, lp: LayerProgram, start: Floats) -> None:
        self.lp, size, rules = lp, len(lp.product), lp.rules
        self.moves, self.rests = slice(0, size), slice(size, 2 * size)
        self.mix, self.slacks = slice(2 * size, 2 * size + lp.count), slice(2 * size + lp.count, None)
        mix = 1 / np.bincount(lp.segment)[lp.segment]
        half = mix[lp.layer] / 2
        self.x = np.concatenate([half, half, mix, np.maximum(np.abs(lp.times(half, mix)[:rules]), 1)])

        # A dual feasible start, with every product x·y near the cost of a typical move.
        self.duals = np.concatenate([start, np.zeros(lp.height - rules)])
        spread = float(np.median(np.abs(lp.move_gains + lp.worth(self.duals)[0])) * half.mean())
        self.duals[:rules] += spread / self.x[self.slacks]
        on_moves, on_layers = lp.worth(self.duals)
        net = lp.move_gains + on_moves
        y = (
            np.concatenate([np.maximum(-net, 0), np.maximum(net, 0), np.zeros(lp.count), start])
            + spread / self.x
        )
        values = lp.layer_gains + on_layers + lp.per_layer(y[self.rests]) + y[self.mix]
        for j in range(lp.first_layer_row - rules):
            self.duals[rules + j] = -values[lp.segment == j].max() - spread * size
        y[self.mix] -= values + self.duals[rules + lp.segment]
        self.y = y

    def advance(self) -> None:
        lp, x, y, rules = self.lp, self.x, self.y, self.lp.rules
        moves, rests, mix, slacks = self.moves, self.rests, self.mix, self.slacks
        row_error = lp.target - lp.times(x[moves], x[mix])
        row_error[:rules] += x[slacks]
        on_moves, on_layers = lp.worth(self.duals)
        move_error = lp.move_gains + on_moves + y[moves] - y[rests]
        layer_error = lp.layer_gains + on_layers + y[mix] + lp.per_layer(y[rests])
        ratio = y / x
        free = 1 / (ratio[moves] + ratio[rests])
        follows = ratio[rests] * free
        give = 1 / (ratio[mix] + lp.per_layer(ratio[moves] * follows))
        solve = lp.normal_solver(free, follows, give, 1 / ratio[slacks])

        def respond(to_moves: Floats, to_layers: Floats) -> tuple[Floats, Floats]:
            layer_step = give * (to_layers + lp.per_layer(follows * to_moves))
            return free * to_moves + follows * layer_step[lp.layer], layer_step

        def direction(wanted: Floats) -> tuple[Floats, Floats, Floats]:
            """The Newton step that changes each product x·y by `wanted`."""
            push = wanted / x
            to_moves = move_error + push[moves] - push[rests]
            to_layers = layer_error + push[mix] + lp.per_layer(push[rests])
            right = row_error - lp.times(*respond(to_moves, to_layers))
            right[:rules] += wanted[slacks] / y[slacks]
            dual_step = solve(right)
            paid = lp.worth(dual_step)
            dz, dq = respond(to_moves + paid[0], to_layers + paid[1])
            ds = (wanted[slacks] - x[slacks] * dual_step[:rules]) / y[slacks]
            dx = np.concatenate([dz, dq[lp.layer] - dz, dq, ds])
            return dx, push - ratio * dx, dual_step

        products = x * y
        dx, dy, _ = direction(-products)
        left = (x + _reach(x, dx) * dx) @ (y + _reach(y, dy) * dy) / products.sum()
        dx, dy, dual_step = direction(left**3 * products.mean() - products - dx * dy)
        forward, back = STEP * _reach(x, dx), STEP * _reach(y, dy)
        self.x, self.y, self.duals = x + forward * dx, y + back * dy, self.duals + back * dual_step


def _reach(values: Floats, step: Floats) -> float:
    """The longest step, up to a full one, that keeps `values` non-negative."""
    return 1 / max(-float((step / values).min()), 1.0)
