"""Whether a short cut pays on this loop."""

# Savings count up to this many ticks, so that a loop that changes its ways is soon noticed.
MOST_CREDIT = 6.0
# Each tick without the short cut pays off this much debt. Retries therefore cost about this share.
ALLOWANCE = 0.02


class Account:
    """What the short cut has saved lately, in ticks of the way that it is meant to spare.

    It is taken while the account is in credit.
    """

    __slots__ = ("credit",)

    def __init__(self, credit: float) -> None:
        self.credit = min(credit, MOST_CREDIT)

    @property
    def is_full(self) -> bool:
        return self.credit == MOST_CREDIT

    def settle(self, cost: float | None) -> None:
        """With the cost of a tick that took the short cut, failures included; else with None."""
        credit = self.credit + (ALLOWANCE if cost is None else 1 - cost)
        self.credit = credit if credit < MOST_CREDIT else MOST_CREDIT
