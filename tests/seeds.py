import pytest


def seeds(quick, total):
    """Seeds for `parametrize`: `make test` runs the first `quick`, and `make test-long` the rest."""
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(quick, total))]
