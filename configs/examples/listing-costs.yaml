# Each product costs something to list, sold or not. `fee` is that cost for each customer who visits:
# 600 a year in a shop with 10,000 visits is 0.06. Below 0, the supplier pays.
# Try --explain.
# Synthetic example: the coffee brands, prices, weights and fees are invented.
products: coffee.csv
columns: {listing_cost: fee}
rules:
  - {each: brand, min: 1}
