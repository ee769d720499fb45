# A range plan on the bundled grocery sample. data/README.md says where the sample comes from.
data:
  path: ../data/grocery.parquet
  label: Complete Journey sample (84.51°), simulated from real shopping patterns.
  columns: {name: name, store: store}   # the sample has no costs, so the plan is for revenue
plan:
  substitution: 0.45       # of a dropped product's buyers, those who take another
  keep_best_sellers: 0.5   # the top products that make half of a type's units stay
  max_products: "70%"      # every type gives up 30% of its products
  rules:
    - {each: brand, min: 1}
  # by_store: true         # a list for each store, in place of the chain's
