"""The best mix of assortments under minimums alone: the paper's RAOC. Start at `raoc.py`."""
