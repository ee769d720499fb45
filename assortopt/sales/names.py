"""Settles the names of types, brands, stores and segments, whose spellings may differ from row to row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from assortopt.files.labels import commonest_spellings, label_key
from assortopt.model.arrays import Ints


@dataclass(frozen=True)
class Names:
    names: list[str]
    of_code: Ints  # each code's place among the names, or -1 if its name is not in use

    @classmethod
    def in_use(cls, texts: Sequence[str], codes: ArrayLike, units: ArrayLike, blank: str = "") -> Self:
        """The names that `codes` use, in alphabetical order and in the spelling that sold the most units."""
        texts = [blank, *texts[1:]]
        used = np.flatnonzero(np.bincount(np.asarray(codes)))
        totals = np.bincount(np.asarray(codes), np.asarray(units))
        spellings = commonest_spellings((texts[code], totals[code]) for code in used)
        return cls.listed(texts, {spellings[key]: key for key in sorted(spellings)})

    @classmethod
    def listed(cls, texts: Sequence[str], wanted: dict[str, str]) -> Self:
        """The names of `wanted`, which maps each to its text in the log."""
        places = {label_key(text): at for at, text in enumerate(wanted.values())}
        return cls(list(wanted), np.array([places.get(label_key(text), -1) for text in texts]))

    def places(self, codes: ArrayLike) -> Ints:
        return np.asarray(self.of_code[np.asarray(codes)])

    def texts(self, places: ArrayLike) -> NDArray[Any]:
        """The name at each place, and "" for -1."""
        return np.asarray(np.array([*self.names, ""], dtype=object)[np.asarray(places)])
