"""One assortment for each customer segment. A plan is a mask with a row per segment."""
