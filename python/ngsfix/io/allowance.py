"""The memory that reading holds beside its blocks: headers, windows and very long records."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ngsfix.budget import MB, Budget, format_size
from ngsfix.errors import ResourceError

# So much fits in the margin of every budget, such as the windows of two files of `xz -6`.
UNCOUNTED_BYTES: int = 16 * MB
# And so much beside a method's tables, such as the usual headers of some hundred BAM files.
UNCOUNTED_KEPT_BYTES: int = MB


@dataclass(eq=False)
class Claim:
    """One reader's part of an allowance. `final` is the size that it will grow to."""

    allowance: Allowance
    size: int = 0
    final: int = 0

    def resize(self, size: int, task: str, final: int | None = None) -> None:
        """Raises ResourceError if the claims together pass the budget."""
        self.size, self.final = size, final or size
        self.allowance.check(task, is_final=final is not None)


class Allowance:
    """What a budget leaves beside its overhead, for all inputs. Without one there is no limit."""

    def __init__(self, budget: Budget | None = None) -> None:
        self._budget: Budget | None = budget
        self._claims: list[Claim] = []
        self._kept: int = 0
        self._most_claimed: int = 0

    def held(self, *, is_read_again: bool) -> int:
        """Once the inputs have been read: the bytes that later passes must leave for them."""
        claimed = max(self._most_claimed - UNCOUNTED_BYTES, 0) if is_read_again else 0
        return max(self._kept - UNCOUNTED_KEPT_BYTES, 0) + claimed

    def keep(self, size: int) -> None:
        """Count bytes that were claimed, and stay until the run ends."""
        self._kept += size

    @contextmanager
    def claim(self) -> Iterator[Claim]:
        claim = Claim(self)
        self._claims.append(claim)
        try:
            yield claim
        finally:
            self._claims.remove(claim)

    def check(self, task: str, *, is_final: bool) -> None:
        claims = list(self._claims)  # Other threads may add theirs meanwhile.
        claimed = sum(claim.size for claim in claims)
        self._most_claimed = max(self._most_claimed, claimed)
        size, budget = self._kept + claimed, self._budget
        if budget and size > UNCOUNTED_BYTES and budget.overhead + size > budget.size:
            least = budget.overhead + self._kept + sum(claim.final for claim in claims)
            amount = f"{'at least' if is_final else 'over'} {format_size(least)}"
            raise ResourceError(f"{budget.name} is too little {task}; it takes {amount}")
