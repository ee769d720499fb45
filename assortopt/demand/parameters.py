"""Every tuning constant of the demand model, and a switch for each of its corrections.

A "prior weight" is how many observations a starting belief is worth, so it matters only in small types.

Evidence: the values are judgements, tested by the benchmark `constants` (see docs/demand.md). It halves and
doubles each, and scores four held-out errors on a real log. Each block says which constants moved any of them
by 0.5% or more, and by how much at most. The last two blocks and `unproven_launches` were not varied.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Corrections:
    """Which corrections apply. The benchmark `corrections` turns off each in turn; users cannot."""

    bulk_orders: bool = True  # an outlying order counts only in its own store
    exposure_floor: bool = True  # a product that sold in one window was on offer for a whole one
    unsold_products: bool = True  # the priors allow for products that never sold, and so are not in the log
    capped_store_effects: bool = True  # an extreme store does not move the chain's rate
    limited_shrinkage: bool = True  # no store's rate is shrunk far from its own sales
    constrained_bayes: bool = True  # the catalog's weights vary as much as the true rates do
    range_total: bool = True  # today's range adds up to the store's sales
    launches: bool = True  # a new product keeps the share of its first sales that earlier launches kept
    unproven_launches: bool = True  # a launch is hardly forecast elsewhere until stores reorder it
    rare_expensive: bool = True  # an expensive product that is hardly reordered gets no forecast
    narrow_listing: bool = True  # elsewhere, a hit in very few stores is shrunk further
    selective_listing: bool = True  # stores list what sells there, so the others would sell less


ALL_CORRECTIONS = Corrections()

# The panel, and today's range. IN_RANGE, STOCK_OUT_DAYS and GOOD_SELLER: 1.4%. See also `stock-outs`.
MAX_CELLS = 300_000_000  # windows × series of one type: 1.2 GB for each array
PARALLEL_SALES = 500_000  # sums of a product, store and window, from which the fit repays starting processes
MAX_TYPES_AT_ONCE = 6  # about as many as one process can write the tables for
IN_RANGE = 0.5  # the probability of being on offer from which a product is in today's range
ENDED_DAYS, ENDED_SPANS = 365, 2  # an ended product's silence: in days, and in times its selling life
STOCK_OUT_DAYS = 42  # the longest silence that is taken for a stock-out, if the product sold for as long
GOOD_SELLER = (3, 6)  # it sold in so many of the store's so many last windows with sales, up to its silence

# The hidden Markov model of availability. EM_ROUNDS and EM_SERIES: 1.2%, for the worse when doubled.
PRIOR_START = 0.9  # the probability of being on offer in the first window
PRIOR_EXITS, PRIOR_ENTRIES = 0.2, 1.5  # going off offer, and coming on, in the length of a log
PRIOR_LOG_WINDOWS = 8  # for those two, a shorter log counts as this long
TRANSITION_PRIOR_SERIES = 2  # the prior weight of the start and the exits
ENTRY_PRIOR_DIVISOR = 5  # that of the entries is this much less, as few windows are off offer
MAX_EXIT, MAX_ENTRY = 0.1, 0.5  # a window. A chain that flickered could explain any silence, as `sold` does
EM_ROUNDS, RESAMPLE_EM_ROUNDS = 15, 6  # from the priors; and from the fit, for each bootstrap draw
EM_SERIES = 300  # the sample that EM sees: the series share only about ten numbers
MAX_SURGE = 4  # a sale counts toward a store's activity as at most this many of its series' usual ones
ACTIVITY_POWER = 0.25  # and is weighted by this power of the usual one, so that no best seller decides
MAX_SMALLEST_SALE = 100  # where even the smallest sale is larger, as with grams, a larger unit is used
BLOCK_CELLS, MIN_BLOCK_SERIES = 30_000, 50  # filtered at a time, to stay in the processor's cache
MIN_PROBABILITY = 1e-12  # of any observation, so that single precision does not underflow

# Order sizes. Half the RATE_GRID costs 3.7%, and half the MIN_LOG_VARIANCE 3%. GRID_*, PRIOR_SINGLY: 0.9%.
RATE_GRID = 12  # the rates of orders at which each series is filtered
GRID_BELOW, GRID_ABOVE = 2.5, 1  # standard errors, by which that grid passes the extreme estimates
PRIOR_SINGLY = 0.8  # the share of series whose orders are single units
PRIOR_LOG_SIZE, PRIOR_SIZE_VARIANCE = 1.5, 1.0  # of the others' log order size: about 4 units, times or by e
SIZE_PRIOR_SERIES = 2  # the prior weight of those three
SURE_RATE = 20  # orders a window, at which a silent window has a probability of 2e-9
MIN_LOG_VARIANCE = 0.01  # added to that of a series' log sales, so that 50, 50, 50 is finite evidence

# Traffic, openings and closings. SILENCE_LEVEL: 1.1%.
TRAFFIC_PRIOR_ORDERS = 1.0  # added to each window at average traffic, to keep a nearly empty one in bounds
TRAFFIC_ROUNDS, TRAFFIC_TOLERANCE = 30, 1e-3  # the iteration stops at this mean change
CLOSING_GAPS = 3  # a closing is a silence of at least this many of the store's mean gaps between sales
SILENCE_LEVEL = 0.01  # the significance level of a closing, and of a type's late start in a store
NEW_STORE_LEVEL = 0.05  # that of a whole store's late start, which is more common
YEAR_DAYS = 365  # demand is given at the average traffic of this many last days

# The log-normal prior of rates. PRIOR_RATE_VARIANCE: 0.9%.
PRIOR_RATE_VARIANCE, RATE_PRIOR_WEIGHT = 1.5, 3  # of log rates, and its prior weight
SLOPE_VARIANCE = 1.0  # the ridge prior of a standardised feature's effect
MAX_UNSEEN = 0.75  # the share of products that never sold: the sales say next to nothing of a larger one
PRIOR_EM_ROUNDS = 15
QUADRATURE_NODES, MODE_STEPS = 11, 6  # of Gauss-Hermite, and of Newton's method for their centre
MIN_RELIABILITY = 0.1  # constrained Bayes stretches an estimate by at most the root of 1 over this

# Store effects and listings. STORE_ROUNDS and EFFECT_CAP: 2.8%. NARROW_SHARE, MAX_SHRINKAGE: 1%.
STORE_ROUNDS, UNCAPPED_ROUNDS = 12, 3  # in the first ones, the rates are too rough to tell an outlier
PRIOR_EFFECT_VARIANCE, EFFECT_PRIOR_PAIRS = 0.2, 5  # of store effects, and its prior weight
MIN_EFFECT_VARIANCE = 0.02  # stores always differ a little
EFFECT_CAP = 3  # standard deviations, for `capped_store_effects`
MAX_SHRINKAGE = 2.5  # standard errors, for `limited_shrinkage`
LISTING_START_VARIANCE = 2.0  # of the stores' and the products' log odds of a listing
LISTING_DAMPING = 0.7  # stores and products take their Newton steps at once, so each steps less far
NARROW_SHARE = 0.1  # a product that fewer of the stores list may be of another kind than the rest
MAX_SELECTIVITY = 2  # the exponent of `selective_listing`

# Adjustments. LAUNCH_WINDOWS, LAUNCH_FOLLOW_UP and RARE_REORDERS: 1.1%.
BULK_FOR_SERIES, BULK_FOR_STORE = 10, 3  # times the usual sale of the series, and of the store's best seller
UNCERTAIN_ORDERS = 5  # in `range_total`, a rate from this many orders moves half as far as one from none
RANGE_TOTAL_LIMITS = (-0.75, 3.0)  # of that move, as a share of the rate
LAUNCH_WINDOWS = 8  # for which a product counts as a launch
LAUNCH_FOLLOW_UP = 4  # later windows, with which an earlier launch's first sales are compared
LAUNCH_PRIOR_WEIGHT = 2  # launches that kept all their sales
MAX_LAUNCH_GROWTH = 2  # so that one launch that took off does not outweigh those that faded
UNPROVEN_SHARE, PROVING_REORDERS = 0.1, 9  # of its forecast; and the reorders that restore all of it
EXPENSIVE = (3, 10)  # times the type's typical price: where `rare_expensive` starts, and is complete
RARE_REORDERS = (2, 9)  # after each store's first: up to where it is complete, and where it ends

# Weights.
SEGMENT_PRIOR_PURCHASES = 2  # of each product, for which a segment is taken to buy as everyone does
NEWTON_ITERATIONS = 200  # the limit of the maximum-likelihood fit, and of its conjugate gradients
MLE_TOLERANCE, STORE_MLE_TOLERANCE = 1e-11, 1e-9  # of each market's arrivals, without stores and with them
STEP_ACCURACY = 0.03  # the relative residual at which conjugate gradients stop

# The forecast checks.
HELD_OUT_SHARE, MIN_CHECK_WINDOWS = 0.2, 3  # of the windows with sales; and how many a check needs
CHECK_RATIO = 0.1  # the no-purchase ratio of the study's check. Shares among buyers hardly depend on it
