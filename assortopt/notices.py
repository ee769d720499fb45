"""What the reader of a result should know about it, as data that a program can test."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["info", "warning", "critical"]


@dataclass(frozen=True)
class Notice:
    """A warning or a remark.

    Attributes:
        code: Names the kind of notice, such as "no-cost". Codes are kept from one version to the next.
        severity: "critical" if the result may be wrong until the cause is mended, "warning" if it should
            be read with care, and "info" for a remark on how the input was understood.
        text: The sentences that a person reads. Their wording may change.
        setting: The config key that mends it, such as "data.columns.cost", if there is one.
    """

    code: str
    severity: Severity
    text: str
    setting: str | None = None


def warning_texts(notices: Iterable[Notice]) -> list[str]:
    """The sentences of those notices that are more than remarks, in their order."""
    return [notice.text for notice in notices if notice.severity != "info"]
