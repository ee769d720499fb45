"""A product table and rules in, a Problem out."""
