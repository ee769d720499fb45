"""One assortment for all segments: the mixture of MNLs. `one_assortment.py` tells the story."""
