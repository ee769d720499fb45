"""One assortment for everyone (DAOC)."""
