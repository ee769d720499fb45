"""A product table in memory. It is made of NumPy arrays, since pandas takes longer to load than a solve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.model.arrays import Floats, Mask, Texts


@dataclass(frozen=True)
class ProductRows:
    texts: dict[str, Texts]  # each role's cells
    values: dict[str, Floats]  # those of numbers and amounts, with NaN where there is no number
    places: Texts  # where each row stands, for a message

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            {role: np.concatenate([part.texts[role] for part in parts]) for role in parts[0].texts},
            {role: np.concatenate([part.values[role] for part in parts]) for role in parts[0].values},
            np.concatenate([part.places for part in parts]),
        )

    @property
    def ids(self) -> Texts:
        return self.texts["product"]

    def __len__(self) -> int:
        return len(self.places)

    def only(self, rows: Mask | slice) -> Self:
        texts = {role: column[rows] for role, column in self.texts.items()}
        values = {role: column[rows] for role, column in self.values.items()}
        return type(self)(texts, values, self.places[rows])


def unique(texts: Texts) -> list[str]:
    """In order of appearance."""
    return list(dict.fromkeys(texts.tolist()))


def among(texts: Texts, wanted: Sequence[str]) -> Mask:
    return np.fromiter(map(set(wanted).__contains__, texts.tolist()), dtype=bool, count=len(texts))
