"""Several assortments under rules of any kind: a mix, or one for each segment or customer.

The other packages rest on this: with minimums alone, it never hurts to add a product that raises revenue.
Nothing here does. A rule is a row of the master LP, or, if it always holds, a row of the pricing problem.
"""
