"""The greedy algorithm for set multi-cover."""

import numpy as np
import pytest

from assortopt.model.membership import Membership
from assortopt.solvers.single import set_cover


@pytest.mark.parametrize("block", [1, 7, 100])
def test_the_cover_is_the_textbooks_whatever_the_size_of_the_blocks(block, monkeypatch):
    monkeypatch.setattr(set_cover, "BLOCK", block)
    rng = np.random.default_rng(0)
    for _ in range(20):
        matrix, costs = rng.random((6, 40)) < 0.4, rng.integers(0, 6, 40).astype(float)
        minimums = np.floor(matrix.sum(axis=1) * rng.random(6))
        expected = np.zeros(40, dtype=bool)
        while (unmet := matrix[:, expected].sum(axis=1) < minimums).any():
            helps = matrix[unmet].sum(axis=0) * ~expected
            expected[min(np.flatnonzero(helps), key=lambda at, helps=helps: costs[at] / helps[at])] = True
        membership = Membership([np.flatnonzero(row) for row in matrix], 40)
        assert set_cover.greedy_cover(membership, minimums, costs).tolist() == expected.tolist()
