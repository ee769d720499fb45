"""The randomized problem (RAOC). `columns.exact` is the entry point."""
