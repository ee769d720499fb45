# A mix of assortments for each customer segment.
# Solve it with --randomized. Try --method lp.
# Synthetic example: the coffee brands, prices and weights are invented.
products: coffee.csv
rules:
  - {each: brand, min: 1.5}
  - {name: ground, where: {form: ground}, min: 3.5}
segments: {new: 0.4, loyal: 0.6}
