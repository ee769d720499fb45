# Minimums that hold on average over visits, and so may be fractions.
# Solve it with --randomized. Try --method lp.
# Synthetic example: the coffee brands, prices and weights are invented.
products: coffee.csv
rules:
  - {each: brand, min: 1.5}
  - {name: capsules, where: {form: capsules}, min: 2.25}
