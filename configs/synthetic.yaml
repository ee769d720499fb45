# The study of the paper's appendix: 12 settings x 100 synthetic instances.
synthetic:
  products: 200
  instances: 100
  categories_per_kind: [10, 20]   # K0
  membership: [0.2, 0.4, 0.6]     # alpha
  strictness: [0.2, 0.5]          # beta
seed: 0
compare_with_paper: true
