"""Finds a mix that keeps the rules, or proves that there is none: the first phase of column generation."""

from assortopt.model.arrays import Mask
from assortopt.model.instance import Instance
from assortopt.solvers.combined.branching import Effort
from assortopt.solvers.combined.pricing import Pricing
from assortopt.solvers.combined.rows import Rows, without_revenue
from assortopt.solvers.contract import NoFeasibleAssortment, Options, Pick
from assortopt.solvers.randomized.master import Master

# A mix keeps the rules if no count misses them by more than this.
MISS = 5e-10
FIRST_STEPS = 6


def first_mix(instance: Instance, start: list[Mask], options: Options) -> list[Pick]:
    """The same mix for every segment. Columns join `start` until they make up all that it misses."""
    rows = Rows.of(without_revenue(instance.segment(0)))
    pricing, master = Pricing(rows), Master(rows.shared, start[0][None])
    master.allow_misses()
    master.add(0, start)
    steps = FIRST_STEPS
    while not options.expired and master.solve(options):
        picks, missed = master.picks(), -master.revenue
        if rows.miss(picks) <= MISS:
            return [pick._replace(segment=j) for j in range(len(instance.shares)) for pick in picks]
        priced = pricing.price(master.duals, picks, Effort(0.1 * missed, steps), options)
        # A mix that keeps the rules earns 0 here, so a bound below that leaves none.
        if priced.bound < -MISS / 2:
            raise NoFeasibleAssortment
        if not master.add_useful(priced.sets, 1e-13):
            if priced.bound - priced.estimate <= max(0.1 * missed, MISS):
                break  # the search was complete, so what is missing is within the LP's rounding
            steps *= 4
    raise options.failure(f"{options.cause_of_stop} before any mix that keeps the rules was found.")
