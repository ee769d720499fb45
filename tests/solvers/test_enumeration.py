"""The enumeration of subsets, against a loop over every subset."""

import itertools

import numpy as np
import pytest

from assortopt.model.instance import Instance
from assortopt.model.membership import Membership
from assortopt.solvers.enumeration import feasible_subsets, members, neighbourhood, subset_sums

SIZE = 7
EVERY = np.array([flags[::-1] for flags in itertools.product([False, True], repeat=SIZE)])


def with_a_count_and_a_sum(rng):
    rules = Membership([np.arange(4), np.arange(2, SIZE)], SIZE, [None, rng.uniform(1, 2, SIZE - 2)])
    limits = np.array([1.0, 1.5]), np.array([3.0, 5.0])
    return Instance(rng.uniform(1, 9, SIZE), rng.random((1, SIZE)), np.ones(1), rules, *limits)


def test_all_subsets_are_numbered_by_their_bits():
    instance = with_a_count_and_a_sum(np.random.default_rng(0))
    terms = np.vstack([instance.prices, instance.weights])
    assert (members(np.arange(2**SIZE), SIZE) == EVERY).all()
    assert subset_sums(terms, np.array([0.0, 1.0])) == pytest.approx(terms @ EVERY.T + [[0], [1]])
    assert feasible_subsets(instance).tolist() == [at for at, row in enumerate(EVERY) if instance.allows(row)]


@pytest.mark.parametrize("seed", range(10))
def test_a_neighbourhood_is_every_feasible_assortment_within_the_room(seed):
    rng = np.random.default_rng(seed)
    instance = with_a_count_and_a_sum(rng)
    center, free, losses = rng.random(SIZE) < 0.5, rng.random(SIZE) < 0.8, rng.random(SIZE)
    within = [row for row in EVERY if losses @ (row ^ center) <= 1.2 and (row == center)[~free].all()]

    near = neighbourhood(instance, center, free, losses, 1.2, limit=len(within))
    found = np.array([near.assortment(row) for row in range(len(near.offered))]).reshape(-1, SIZE)
    assert near.complete
    assert sorted(found.tolist()) == sorted(row.tolist() for row in within if instance.allows(row))
    assert near.sums(instance.prices) == pytest.approx(found @ instance.prices)
    assert not neighbourhood(instance, center, free, losses, 1.2, limit=len(within) - 1).complete
