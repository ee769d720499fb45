"""A sum of MNL ratios plus a linear term, maximised under linear rules: the mixture of MNLs, and plans.

`objective.py` states the problem, and `branch_and_bound.py` solves it. The bounds come from `cuts.py`,
through Lagrangian relaxation in `lagrangian_bound.py` and Kelley's cutting-plane method in `relaxation.py`.
"""
