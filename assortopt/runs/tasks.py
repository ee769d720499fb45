"""A piece of a run that any worker can do by itself, from data that it carries."""

import math
from abc import ABC, abstractmethod

from assortopt.errors import AssortoptError
from assortopt.runs.schema import Columns, Row

Piece = dict[type[Row], Columns]  # a task's part of each table that it fills


class Task(ABC):
    @abstractmethod
    def run(self) -> Piece:
        """The task's rows. A solve that fails gives a row that says so."""

    @abstractmethod
    def failed(self, reason: str) -> Piece:
        """The task's rows if it raised an error, or its worker died."""

    @property
    def seconds(self) -> float:
        """A rough guess at its time, which only decides how many worker processes are worth starting."""
        return math.inf


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, AssortoptError) else f"{type(error).__name__}: {error}"
