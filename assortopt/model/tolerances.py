"""How far floating-point results may be from exact ones. Every solver and check takes its slack from here."""

# Gaps, as shares of a revenue.

# A solution is called optimal if its bound is this close to its revenue.
OPTIMAL_GAP = 1e-6
# Searches stop at this gap, well inside `OPTIMAL_GAP`.
TARGET_GAP = 1e-7
# A MILP solver stops at this gap.
MIP_GAP = 1e-9
# A column must gain this much to enter a master LP, and a mix to replace a simpler one.
COLUMN_GAIN = 1e-9
# A smaller gain is no improvement, so a local search cannot cycle among ties.
IMPROVEMENT_GAP = 1e-12
# The prices of a plan's overall rules are final at this gap, and their rounding to whole ranges at this one.
DECOMPOSITION_GAP, ROUNDING_GAP = 3e-6, 1e-5
# Where each round of prices is slow, they are final at this one.
MANY_CLUSTERS_GAP = 4e-5
# A plan charges this for each drop and add, so that of ranges that tie it takes the one nearest to today's.
CHANGE_CHARGE = 1e-10

# Slacks on limits.

# Shares such as 1/3 do not add up exactly, so a count may miss its limit by this much.
COUNT_SLACK = 1e-9
# Nor do amounts: 0.1 + 0.2 is above 0.3. A sum may miss its limit by this share of it.
AMOUNT_SLACK = 1e-12
# An expected count or sum carries an LP's error, and may miss its limit by this share of it.
EXPECTED_SLACK = 1e-8
# Shares that a user typed may miss a total of 1 by this much.
SHARE_SLACK = 1e-6

# What LP and MILP solvers resolve.

# They are told to keep rows and whole numbers to this. A value this close to 0 or 1 counts as whole.
SOLVER_TOLERANCE = 1e-9
# An LP that runs at its solver's default tolerance resolves whole numbers and rows only to this.
WHOLE_SLACK = 1e-6
# A ratio of two LP values has the errors of both, and counts as whole within this.
RATIO_SLACK = 1e-4
# A row on a sum is widened by this share of its limit, so that no solver loses an assortment that keeps it.
ROW_WIDENING = 1e-8
# A solver may drop a smaller coefficient by itself, and to the wrong side.
SMALLEST_COEFFICIENT = 1e-7
# A solver tells objective values apart to this share of the largest cost.
COST_RESOLUTION = 1e-11
# A MILP's optimum is believed if it is below a known answer by no more than this share of it.
OBJECTIVE_SLACK = 1e-8

# Rounding errors, as shares of the size of the terms. A bound adds them, so that it stays true.

# Of a few operations.
OPERATION_ROUNDING = 1e-15
# Of one revenue, or one sum over products.
REVENUE_ROUNDING = 1e-14
# Of sums that are taken in different orders, or built up in steps. A smaller probability is 0.
SUM_ROUNDING = 1e-13
# Of a revenue whose gains and losses cancel, as a share of their total size.
CANCELLATION_ROUNDING = 1e-12

# A divisor is raised to this, so that a quotient of any two figures of a problem stays finite.
TINY = 1e-100
