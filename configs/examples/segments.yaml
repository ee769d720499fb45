# An assortment for each customer segment. Counts are weighted by the segments' shares.
# Try --method exact, grid or one-segment.
# Synthetic example: the coffee brands, prices and weights are invented.
products: coffee.csv
rules:
  - {each: brand, min: 2}
segments: {new: 0.4, loyal: 0.6}
