"""How far floating-point results may be from exact ones. Every solver and check takes its slack from here."""

# A solution is called optimal if its bound is within this share of its revenue.
OPTIMAL_GAP = 1e-6
# Searches stop at this relative gap, well inside `OPTIMAL_GAP`.
TARGET_GAP = 1e-7
# Shares such as 1/3 do not add up exactly, so a count may miss its limit by this much.
COUNT_SLACK = 1e-9
# Nor do amounts: 0.1 + 0.2 is above 0.3. A sum may miss its limit by this share of it.
AMOUNT_SLACK = 1e-12
