"""Product framing: which product goes at each position of a list that customers browse from the top.

A customer sees the first g positions with probability β_g, and chooses among them by the MNL. A layout X
earns Σ β_g R(X[1..g]), and the rules are on the whole list. The problem is from the paper's appendix.
"""
