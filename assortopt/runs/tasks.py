"""A piece of a run that any worker can do by itself, from data that it carries."""

from abc import ABC, abstractmethod
from typing import Any

from assortopt.errors import AssortoptError

Rows = dict[str, list[dict[str, Any]]]  # plain values for each stored table


class Task(ABC):
    @abstractmethod
    def run(self) -> Rows:
        """The task's rows. A solve that fails gives a row with the status "failed"."""

    @abstractmethod
    def failed(self, reason: str) -> Rows:
        """The task's rows if its worker died."""


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, AssortoptError) else f"{type(error).__name__}: {error}"
