"""What the reads of each sequencing platform are like, as settings of `simulate_reads`."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Profile:
    """The fields are those of `simulate_reads`, but for the last.

    With `slips_grow`, `homopolymer_rate` is that of a run's second base, and its nth slips n - 1
    times as often, so that a run's chance grows about as the square of its length.
    """

    length: int
    length_spread: float
    error_rate: float
    error_ramp: float
    quality_spread: float
    indel_rate: float
    homopolymer_rate: float
    slips_grow: bool

    def with_given(self, **given: float | None) -> Profile:
        chosen = {name: value for name, value in given.items() if value is not None}
        return replace(self, **chosen)  # type: ignore[arg-type]


# The long reads have about 0.15% and 1% of their bases wrong in all, as PacBio Revio reads and
# the better nanopore R10 reads do.
PLATFORMS: dict[str, Profile] = {
    "illumina": Profile(150, 0.0, 0.005, 4.0, 8.0, 0.0, 0.0, slips_grow=False),
    "hifi": Profile(16_000, 0.3, 0.0002, 1.0, 8.0, 0.0005, 0.0025, slips_grow=True),
    "r10": Profile(15_000, 0.9, 0.004, 1.0, 9.0, 0.003, 0.01, slips_grow=True),
}
