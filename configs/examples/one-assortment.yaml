# One shelf that every segment sees. The answer also says what an assortment for each segment would add.
# Synthetic example: the coffee brands, prices and weights are invented.
products: coffee.csv
rules:
  - {each: brand, min: 1, max: 3}
max_products: 10
segments: {new: 0.4, loyal: 0.6}
one_assortment: true
