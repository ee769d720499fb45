"""The randomized problem (RAOC). `raoc.exact` is the entry point."""
