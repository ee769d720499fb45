"""Log in, catalog out: reading, cleaning, windows, likelihood and categories."""
