# No brand or form may crowd out the others.
# Synthetic example: the coffee brands, prices and weights are invented.
products: coffee.csv
rules:
  - {each: brand, min: 1, max: 2}
  - {name: beans, where: {form: beans}, max: 4}
