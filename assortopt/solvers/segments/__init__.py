"""One assortment S_j for each customer segment j, with share θ_j: the paper's m-DAOC.

    max Σ θ_j R_j(S_j)   s.t.   Σ θ_j |S_j ∩ C_k| ≥ ℓ_k

An *assignment* is such an answer, as a mask with a row for each segment. `heuristics.py` and
`cutting_planes.py` hold the methods. `combined/` uses the local search too, under its wider rules.
"""
