"""An assortment for each of a number of customers."""
