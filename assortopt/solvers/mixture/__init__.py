"""A sum of MNL ratios plus a linear term, maximised under linear rules: mixtures, listing costs and plans.

`objective.py` states the problem, and `branch_and_bound.py` solves it. A large ratio is bounded by outer
approximation (`cuts.py`), and a small one by a table (`blocks.py`). Those join the rules by Lagrangian
relaxation (`lagrangian_bound.py`), or in the LP of Kelley's cutting-plane method (`relaxation.py`).
`many_small.py` searches many small problems at once, with the same cuts.
"""
