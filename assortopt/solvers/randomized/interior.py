"""Mehrotra's interior-point method for the LP over layers.

That LP is large and very degenerate, which stalls a general solver. Its normal equations, though, reduce to
a small dense system. The result only guides the search, so it need not be exact.
"""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from assortopt.model.mnl import Floats
from assortopt.solvers.contract import Options
from assortopt.solvers.randomized.layers import LayerProgram

MAX_ITERATIONS = 150
STEP = 0.9  # of the way to the boundary


def solve_layers(
    lp: LayerProgram, low: Floats, high: Floats, gap: float, options: Options
) -> tuple[Floats, Floats]:
    """The rules' duals, between `low` and `high`, and the offer probabilities, to an absolute `gap`."""
    point = _Point(lp, low, high)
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
    """`x` holds the non-negative variables and `y` their duals.

    They are the moves z, the rests q − z, the mix q, and each rule's surplus and shortfall. Paying `low`
    for a surplus and charging `high` for a shortfall keeps the rules' duals between those two.
    """

    def __init__(self, lp: LayerProgram, low: Floats, high: Floats) -> None:
        self.lp, size, rules = lp, len(lp.product), lp.rules
        ends = np.cumsum([0, size, size, lp.count, rules, rules]).tolist()
        self.parts = [slice(*pair) for pair in pairwise(ends)]
        self.moves, rests, self.mix, _, _ = self.parts
        mix = 1 / np.bincount(lp.segment)[lp.segment]
        half, excess = mix[lp.layer] / 2, lp.times(mix[lp.layer] / 2, mix)[:rules]

        # A feasible start, with every product x·y near the cost of a typical move.
        self.duals = np.concatenate([(low + high) / 2, np.zeros(lp.height - rules)])
        spread = float(np.median(np.abs(lp.move_gains + lp.worth(self.duals)[0])) * half.mean())
        room = (high - low) / 2
        slacks = np.concatenate([np.maximum(excess, 0), np.maximum(-excess, 0)]) + np.tile(
            np.abs(excess) + spread / room, 2
        )
        self.x = np.concatenate([half, half, mix, slacks])
        on_moves, on_layers = lp.worth(self.duals)
        net = lp.move_gains + on_moves
        y = np.concatenate([np.maximum(-net, 0), np.maximum(net, 0), np.zeros(lp.count), room, room])
        y[: self.mix.stop] += spread / self.x[: self.mix.stop]
        values = lp.layer_gains + on_layers + lp.per_layer(y[rests]) + y[self.mix]
        for j in range(lp.first_layer_row - rules):
            self.duals[rules + j] = -values[lp.segment == j].max() - spread * size
        y[self.mix] -= values + self.duals[rules + lp.segment]
        self.y = y

    def advance(self) -> None:
        lp, x, y, rules = self.lp, self.x, self.y, self.lp.rules
        moves, rests, mix, over, under = self.parts
        row_error = lp.target - lp.times(x[moves], x[mix])
        row_error[:rules] += x[over] - x[under]
        on_moves, on_layers = lp.worth(self.duals)
        move_error = lp.move_gains + on_moves + y[moves] - y[rests]
        layer_error = lp.layer_gains + on_layers + y[mix] + lp.per_layer(y[rests])
        ratio = y / x
        free = 1 / (ratio[moves] + ratio[rests])
        follows = ratio[rests] * free
        give = 1 / (ratio[mix] + lp.per_layer(ratio[moves] * follows))
        solve = lp.normal_solver(free, follows, give, 1 / ratio[over] + 1 / ratio[under])

        def respond(to_moves: Floats, to_layers: Floats) -> tuple[Floats, Floats]:
            layer_step = give * (to_layers + lp.per_layer(follows * to_moves))
            return free * to_moves + follows * layer_step[lp.layer], layer_step

        def direction(wanted: Floats) -> tuple[Floats, Floats, Floats]:
            """The Newton step that changes each product x·y by `wanted`."""
            push = wanted / x
            to_moves = move_error + push[moves] - push[rests]
            to_layers = layer_error + push[mix] + lp.per_layer(push[rests])
            right = row_error - lp.times(*respond(to_moves, to_layers))
            right[:rules] += wanted[over] / y[over] - wanted[under] / y[under]
            dual_step = solve(right)
            paid = lp.worth(dual_step)
            dz, dq = respond(to_moves + paid[0], to_layers + paid[1])
            slacks = (
                (push[over] - dual_step[:rules]) / ratio[over],
                (push[under] + dual_step[:rules]) / ratio[under],
            )
            dx = np.concatenate([dz, dq[lp.layer] - dz, dq, *slacks])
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
