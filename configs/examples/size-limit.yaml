# A shelf with room for 8 products.
# Try --method bicriteria.
# Synthetic example: the coffee brands, prices and weights are invented.
products: coffee.csv
rules:
  - {each: brand, min: 1}
  - {each: form, min: 2}
max_products: 8
