# The default study on the bundled grocery sample. data/README.md says where the sample comes from.
data:
  path: ../data/grocery.parquet
  label: Complete Journey sample (84.51°), simulated from real shopping patterns.
calibration:
  window_days: 14
  min_brand_products: 10
  no_purchase_ratios: [0.05, 0.1, 0.2, 0.3]
rules:
  price_bands: 4
  minimums: [1, 2, 3, 4, 5]
rule_costs: all   # solve for each rule's cost in every cell
bootstrap: 0      # 200 gives each loss an interval, and takes a few minutes
