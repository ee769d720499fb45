# A mailing to 10,000 customers. Each minimum is a total of product views over all of them.
# Try --method rounding.
# Synthetic example: the coffee brands, prices and weights are invented.
products: coffee.csv
rules:
  - {each: brand, min: 12000}
  - {name: launch, products: [cumbre-half-caf], min: 7500}
customers: 10000
