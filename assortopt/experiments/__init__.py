"""The YAML config, the grid of solves, and the generators of synthetic data."""
