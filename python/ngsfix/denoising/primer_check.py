"""The primers as people give them, tried on the first reads before any work."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

from ngsfix import _core
from ngsfix.arguments import Faults
from ngsfix.denoising.primers import KNOWN, reverse_complement
from ngsfix.denoising.reading import Fragments, first_fragments
from ngsfix.denoising.result import Intake
from ngsfix.errors import ArgumentError
from ngsfix.io.reads import ReadFile

Pair: TypeAlias = tuple[str, str]
GivenPrimers: TypeAlias = str | Sequence[str] | Sequence[Sequence[str]]

# The fragments that are tried at the start of each file, and that settle a pair once they have it.
TRIED: int = 300
ENOUGH: int = 30
# A primer that fewer of a file's reads have than this may be there by chance.
LEAST_SHARE: float = 0.02
# A known primer is named if this share has it; half of the reads may be of the other strand.
COMMON: float = 0.25
# In bases. Reads this long span their amplicon, so they must hold both primers.
SPANNING_READ: int = 600
SHOWN_BASES: int = 30


class _Hits(NamedTuple):
    """The fragments that have the near primer, and those that have the far one too."""

    near: int
    both: int


def checked_primers(primers: object, faults: Faults) -> list[Pair]:
    if primers is None:
        return []
    match primers:
        case [str(one), str(other)] if "," not in one + other:
            given: Iterable[object] = [primers]
        case [_, *_]:
            given = primers
        case _:
            given = [primers]
    pairs = []
    for pair in given:
        match pair.split(",") if isinstance(pair, str) else pair:
            case [str(forward), str(reverse)] if (forward + reverse).isascii():
                pairs.append((forward.strip(), reverse.strip()))
                try:
                    _core.Amplicons(0, pairs[-1:])
                except ArgumentError as error:
                    faults.add(str(error))
            case _:
                faults.add(f"primers must be two sequences, as in FWD,REV, not {pair!r:.80}")
    return list(dict.fromkeys(pairs))


def as_on_the_reads(
    pairs: Sequence[Pair], lanes: Sequence[Sequence[ReadFile]], pool: _core.Pool
) -> tuple[list[Pair], list[str]]:
    """Each pair, turned as the reads have it, and a warning for each that they lack.

    Raises:
        ArgumentError: If they lack all.
    """
    scores = {pair: dict.fromkeys(_turnings(pair), 0) for pair in pairs}
    fullest: tuple[Sequence[ReadFile], Fragments] | None = None
    for files in lanes:
        if not (unsettled := [s for s in scores.values() if max(s.values()) < ENOUGH]):
            break
        if not (fragments := first_fragments(files, TRIED)):
            continue
        if not fullest or fragments.number > fullest[1].number:
            fullest = files, fragments
        for score in unsettled:
            for turning in score:
                score[turning] += _score(turning, fragments, pool)
    if not fullest:
        return list(pairs), []
    missing = [_why_not(pair, *fullest, pool) for pair in pairs if not any(scores[pair].values())]
    if len(missing) == len(pairs):
        raise ArgumentError("; ".join(dict.fromkeys(missing)))
    return [max(score, key=score.__getitem__) for score in scores.values()], missing


def _turnings(pair: Pair) -> list[Pair]:
    """As given first, so that it wins where the reads cannot tell."""
    forwards, reverses = ((primer, reverse_complement(primer)) for primer in pair)
    return list(product(forwards, reverses))


def _hits(pair: Pair, fragments: Fragments, pool: _core.Pool) -> _Hits:
    trial = _core.Amplicons(1, [pair])
    trial.add(pool, 0, *fragments)
    intake = Intake(*trial.intakes()[0])
    dimers = intake.with_primers - intake.long_enough
    return _Hits(intake.with_primers, intake.closed + dimers)


def _score(pair: Pair, fragments: Fragments, pool: _core.Pool) -> int:
    hits, (chunk, _) = _hits(pair, fragments, pool), fragments.starts[0]
    needed = hits.both if chunk.bases >= SPANNING_READ * len(chunk) else hits.near
    return sum(hits) if needed >= LEAST_SHARE * fragments.number else 0


def _share_with(primer: str, fragments: Fragments, pool: _core.Pool) -> float:
    """The share of one mate's reads that have it near their start, on either strand."""
    mates = (fragments._replace(starts=[start]) for start in fragments.starts)
    turned = primer, reverse_complement(primer)
    return max(_hits(turned, mate, pool).near for mate in mates) / fragments.number


def _why_not(pair: Pair, files: Sequence[ReadFile], fragments: Fragments, pool: _core.Pool) -> str:
    place = f"the first {fragments.number:,} reads of {' and '.join(f.source.label for f in files)}"
    absent = [
        f"the {role} primer {primer}"
        for role, primer in zip(("forward", "reverse"), pair, strict=True)
        if _share_with(primer, fragments, pool) < LEAST_SHARE
    ]
    if not absent:
        return f"{place} hold the primers {pair[0]} and {pair[1]}, but not at their two ends"
    chunk, record = fragments.starts[0]
    start = chunk.sequences()[record][:SHOWN_BASES].decode("ascii", "replace")
    known = [f"{n} ({p})" for n, p in KNOWN.items() if _share_with(p, fragments, pool) > COMMON]
    advice = (
        f"they hold {', '.join(known)}"
        if known
        else "if the primers were removed already, leave out --primers"
    )
    return f"{place} lack {' and '.join(absent)}; the first starts {start}, and {advice}"
