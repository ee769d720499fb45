# A list of 14 positions, with the chance that a customer stops at each.
# Try --method candidates.
# Synthetic example: the coffee brands, prices and weights are invented.
products: coffee.csv
rules:
  - {each: brand, min: 1}
browsing: [0.2, 0.16, 0.13, 0.1, 0.08, 0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.02, 0.02, 0.02]
