# Rules of every kind together. Those with `always`, and max_products, hold in each assortment offered.
# The others hold on average over visits and segments.
# Solve it with --randomized, and without for one assortment for each segment.
# Synthetic example: the coffee brands, prices and weights are invented.
products: coffee.csv
rules:
  - {each: brand, min: 0.8, max: 2.5}
  - {each: form, min: 1, always: true}
  - {name: premium, where: {label: organic}, sum: price, max: 25}
max_products: 8
segments: {new: 0.4, loyal: 0.6}
