"""Guesses the `data` settings of an export from the words of its headers and from its values."""
