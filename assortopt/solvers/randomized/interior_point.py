"""Mehrotra's predictor-corrector interior-point method (1992), for the LP of `layer_lp.py`.

Newton steps follow the central path x·y = μ of the variables x and their reduced costs y, as μ falls to 0.
The LP is large and very degenerate, which stalls a general solver, but its normal equations reduce to a small
dense system. The result only guides the search, so it need not be exact.

On one such LP for 20,000 products in 1,000 brands (124,000 moves), this takes 1.4 s of processor time.
HiGHS 1.16 had not finished after 19 s with its simplex method, nor after 12 s with its interior-point method.
"""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from assortopt.model.arrays import Floats
from assortopt.solvers.contract import Options
from assortopt.solvers.randomized.layer_lp import LayerProgram

MAX_ITERATIONS = 150
STEP = 0.9  # of the way to the boundary


def solve_layers(
    lp: LayerProgram, low: Floats, high: Floats, gap: float, options: Options
) -> tuple[Floats, Floats]:
    """The rules' duals, between `low` and `high`, and the offer probabilities, to an absolute `gap`."""
    point = _Iterate(lp, low, high)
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


class _Iterate:
    """`x` holds the non-negative variables and `y` their duals.

    They are the moves z, the rests q − z, the mix q, and each rule's surplus and shortfall. Paying `low`
    for a surplus and charging `high` for a shortfall keeps the rules' duals between those two.
    """

    def __init__(self, lp: LayerProgram, low: Floats, high: Floats) -> None:
        self.lp = lp
        moves, rules = len(lp.layer), lp.rules
        ends = np.cumsum([0, moves, moves, lp.count, rules, rules]).tolist()
        self.moves, self.rests, self.mix, self.over, self.under = (slice(*pair) for pair in pairwise(ends))

        # A feasible start, with every product x·y near the cost of a typical move.
        self.duals = np.concatenate([(low + high) / 2, np.zeros(lp.height - rules)])
        mix = 1 / np.bincount(lp.segment)[lp.segment]
        typical_gain = np.median(np.abs(lp.move_gains + lp.worth(self.duals)[0]))
        spread = float(typical_gain * (mix[lp.layer] / 2).mean())
        room = (high - low) / 2
        self.x = self._first_x(mix, spread / room)
        self.y = self._first_y(spread, room)

    def advance(self) -> None:
        """A predictor step shows how far x·y can fall, and the corrector step is taken."""
        x, y = self.x, self.y
        newton = _NewtonSystem(self)
        products = x * y
        dx, dy, _ = newton.direction(-products)
        left = (x + _longest_step(x, dx) * dx) @ (y + _longest_step(y, dy) * dy) / products.sum()
        dx, dy, dual_step = newton.direction(left**3 * products.mean() - products - dx * dy)
        forward, back = STEP * _longest_step(x, dx), STEP * _longest_step(y, dy)
        self.x, self.y, self.duals = x + forward * dx, y + back * dy, self.duals + back * dual_step

    def _first_x(self, mix: Floats, least_slack: Floats) -> Floats:
        half = mix[self.lp.layer] / 2
        excess = self.lp.times(half, mix)[: self.lp.rules]
        margin = np.abs(excess) + least_slack
        surplus, shortfall = np.maximum(excess, 0) + margin, np.maximum(-excess, 0) + margin
        return np.concatenate([half, half, mix, surplus, shortfall])

    def _first_y(self, spread: float, room: Floats) -> Floats:
        """Also sets each segment's dual, so that every layer's y is positive."""
        lp = self.lp
        on_moves, on_layers = lp.worth(self.duals)
        net = lp.move_gains + on_moves
        y = np.concatenate([np.maximum(-net, 0), np.maximum(net, 0), np.zeros(lp.count), room, room])
        y[: self.mix.stop] += spread / self.x[: self.mix.stop]
        values = lp.layer_gains + on_layers + lp.per_layer(y[self.rests]) + y[self.mix]
        for j in range(lp.first_layer_row - lp.rules):
            self.duals[lp.rules + j] = -values[lp.segment == j].max() - spread * len(lp.layer)
        y[self.mix] -= values + self.duals[lp.rules + lp.segment]
        return y


class _NewtonSystem:
    """The Newton equations at a point, reduced once for both of its steps."""

    def __init__(self, point: _Iterate) -> None:
        self.point = point
        lp, x, y = point.lp, point.x, point.y
        self.row_error = lp.target - lp.times(x[point.moves], x[point.mix])
        self.row_error[: lp.rules] += x[point.over] - x[point.under]
        on_moves, on_layers = lp.worth(point.duals)
        self.move_error = lp.move_gains + on_moves + y[point.moves] - y[point.rests]
        self.layer_error = lp.layer_gains + on_layers + y[point.mix] + lp.per_layer(y[point.rests])

        self.ratio = ratio = y / x
        self.free = 1 / (ratio[point.moves] + ratio[point.rests])
        self.follows = ratio[point.rests] * self.free
        self.give = 1 / (ratio[point.mix] + lp.per_layer(ratio[point.moves] * self.follows))
        slack = 1 / ratio[point.over] + 1 / ratio[point.under]
        self._solve = lp.normal_solver(self.free, self.follows, self.give, slack)

    def direction(self, wanted: Floats) -> tuple[Floats, Floats, Floats]:
        """The steps in x, y and the duals that change each product x·y by `wanted`."""
        point, lp = self.point, self.point.lp
        over, under = point.over, point.under
        push = wanted / point.x
        to_moves = self.move_error + push[point.moves] - push[point.rests]
        to_layers = self.layer_error + push[point.mix] + lp.per_layer(push[point.rests])
        right = self.row_error - lp.times(*self._respond(to_moves, to_layers))
        right[: lp.rules] += wanted[over] / point.y[over] - wanted[under] / point.y[under]
        dual_step = self._solve(right)

        for_moves, for_layers = lp.worth(dual_step)
        dz, dq = self._respond(to_moves + for_moves, to_layers + for_layers)
        d_over = (push[over] - dual_step[: lp.rules]) / self.ratio[over]
        d_under = (push[under] + dual_step[: lp.rules]) / self.ratio[under]
        dx = np.concatenate([dz, lp.per_move(dq) - dz, dq, d_over, d_under])
        return dx, push - self.ratio * dx, dual_step

    def _respond(self, to_moves: Floats, to_layers: Floats) -> tuple[Floats, Floats]:
        """How the moves and the mix give way to a pull on each."""
        lp = self.point.lp
        layer_step = self.give * (to_layers + lp.per_layer(self.follows * to_moves))
        return self.free * to_moves + self.follows * lp.per_move(layer_step), layer_step


def _longest_step(values: Floats, step: Floats) -> float:
    """The longest step, up to a full one, that keeps `values` non-negative."""
    return 1 / max(-float((step / values).min()), 1.0)
