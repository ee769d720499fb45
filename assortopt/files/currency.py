"""How an amount of money is written."""

from dataclasses import dataclass
from typing import Self

SYMBOLS = {"USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}
CENTS_BELOW = 10  # a smaller amount is shown with its cents


@dataclass(frozen=True)
class Currency:
    """What stands before and after an amount. The default, with neither, also serves for units."""

    before: str = ""
    after: str = ""

    @classmethod
    def of(cls, name: str | None) -> Self:
        """From a sign such as "€", which leads the amount, or a code such as "SEK", which follows it."""
        sign = SYMBOLS.get((name or "").upper(), name or "").rstrip(".")  # "kr." may end a sentence
        return cls(after=f" {sign}") if sign[-1:].isalpha() else cls(before=sign)

    def amount(self, amount: float, digits: int | None = None) -> str:
        """Such as "$1,200" or "−$4.50"."""
        if digits is None:
            digits = 2 * (0.005 <= abs(amount) < CENTS_BELOW)
        minus = "−" * (round(float(amount), digits) < 0)  # NumPy rounds ten times slower
        return f"{minus}{self.before}{abs(amount):,.{digits}f}{self.after}"

    def signed(self, amount: float) -> str:
        """The same, with a plus before a gain."""
        return "+" * bool(amount >= 0.005) + self.amount(amount)
