"""Stored results in; tables, figures and the HTML page out. Nothing here solves."""
