# One assortment under overlapping rules.
# Try --explain, and --method greedy, heuristic-1 or heuristic-2.
# Synthetic example: the coffee brands, prices and weights are invented.
products: coffee.csv
rules:
  - {each: brand, min: 2}
  - {each: form, min: 3}
  - {name: organic, where: {label: organic}, min: 4}
  - {name: promo, products: [brava-classic-500, daily-value-500, elmo-mild], min: 1}
