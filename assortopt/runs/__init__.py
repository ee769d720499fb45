"""Stored runs: their format, safe changes to their folder, and the workers that fill them."""
