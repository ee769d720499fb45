"""One assortment for all segments: the mixture of MNLs. `method.py` tells the story."""
