"""The benchmark: `make bench`, or `make bench ONLY="raoc scale"` for some of its cases."""
