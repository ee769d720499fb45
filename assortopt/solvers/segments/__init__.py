"""One assortment for each customer segment. An assignment is a mask with a row per segment."""
