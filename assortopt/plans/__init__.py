"""Range plans: each shelf's best range, the reasons, the range curve and the price of a promise."""
