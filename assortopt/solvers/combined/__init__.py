"""Several assortments under rules of any kind: a mix, or one for each segment or customer.

`randomized/` rests on a fact about minimums: it never hurts to add a product that raises revenue. Maximums,
sums and rules that always hold break it. In the order in which a solve uses them:

    methods.py           the entry points
    decomposition.py     splits the rules into linking and local ones
    two_phase.py         finds the best mix, by column generation
    general_pricing.py   solves its pricing problem, by enumeration or by branch and bound
    assignment.py        rounds the mix to whole assortments, with the local search of `segments/`
    integer_master.py    proves those optimal, where the products are few
"""
