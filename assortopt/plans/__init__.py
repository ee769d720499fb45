"""Range plans: what each shelf should drop and add, why, and what each promise costs.

`inputs` makes the shelves. `optimize` finds a shelf's best range under its `constraints` and its
`choice_model`, `sensitivity` solves the questions around that range, and `tables` writes the rows.
"""
