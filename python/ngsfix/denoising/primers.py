"""Noticing primers that were left on the reads."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

IUPAC: dict[str, str] = {
    "A": "A", "C": "C", "G": "G", "T": "T",
    "R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC",
    "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT",
}  # fmt: skip
CODE_OF: dict[str, str] = {bases: code for code, bases in IUPAC.items()}
COMPLEMENT: dict[int, int] = str.maketrans("ACGTURYKMBDHV", "TGCAAYRMKVHDB")
# Widely used primers, each in its most degenerate form. 16S first, then 18S, ITS and COI.
KNOWN: dict[str, str] = {
    "27F": "AGRGTTYGATYMTGGCTCAG",
    "338R": "TGCTGCCTCCCGTAGGAGT",
    "341F": "CCTACGGGNGGCWGCAG",
    "515F": "GTGYCAGCMGCCGCGGTAA",
    "534R": "ATTACCGCGGCTGCTGG",
    "805R": "GACTACHVGGGTATCTAATCC",
    "806R": "GGACTACNVGGGTWTCTAAT",
    "926R": "CCGYCAATTYMTTTRAGTTT",
    "1492R": "RGYTACCTTGTTACGACTT",
    "TAReuk454FWD1": "CCAGCASCYGCGGTAATTCC",
    "TAReukREV3": "ACTTTCGTTCTTGATYRA",
    "ITS1F": "CTTGGTCATTTAGAGGAAGTAA",
    "ITS2": "GCTGCGTTCTTCATCGATGC",
    "ITS3": "GCATCGATGAAGAACGCAGC",
    "fITS7": "GTGARTCATCGAATCTTTG",
    "ITS4": "TCCTCCGCTTATTGATATGC",
    "mlCOIintF": "GGWACWGGWTGAACWGTWTAYCCYCC",
    "jgHCO2198": "TANACYTCNGGRTGNCCRAARAAYCA",
}
# In bases: the spacer or barcode that may come before a known primer, and the stretch in which an
# unknown primer's degenerate places are looked for.
LONGEST_SPACER: int = 24
PRIMER_BASES: int = 26
# A base counts at a degenerate place if this share of an amplicon's reads has it.
LEAST_SHARE: float = 0.1
# An unknown primer must split this many of the most abundant amplicons in the same places.
WITNESSES: int = 3
SEQUENCES_LOOKED_AT: int = 500


def reverse_complement(bases: str) -> str:
    return bases.upper()[::-1].translate(COMPLEMENT)


def primer_warnings(reads_by_sequence: Mapping[str, int]) -> list[str]:
    """A warning if most reads start or end with a primer. The most abundant come first."""
    forward = dict(list(reads_by_sequence.items())[:SEQUENCES_LOOKED_AT])
    reverse = {reverse_complement(bases): reads for bases, reads in forward.items()}
    found = [_known_primer(strand) or _degenerate_start(strand) for strand in (forward, reverse)]
    seen = [f"{end} with {p}" for end, p in zip(("start", "end"), found, strict=True) if p]
    if not seen:
        return []
    return [
        f"the amplicons {' and '.join(seen)}; primers that are left on split each variant into "
        "several, so remove them with --primers FWD,REV"
    ]


def _known_primer(reads_by_sequence: Mapping[str, int]) -> str | None:
    """Of those that most reads hold, the one nearest their start: 805R and 806R overlap."""
    places = []
    for name, primer in KNOWN.items():
        pattern = re.compile("".join(f"[{IUPAC[code]}]" for code in primer))
        hits = [
            (hit.start(), reads)
            for bases, reads in reads_by_sequence.items()
            if (hit := pattern.search(bases, 0, LONGEST_SPACER + len(primer)))
        ]
        if 2 * sum(reads for _, reads in hits) > sum(reads_by_sequence.values()):
            places.append((hits[0][0], f"the primer {name} ({primer})"))
    return min(places)[1] if places else None


def _degenerate_start(reads_by_sequence: Mapping[str, int]) -> str | None:
    """True variants differ anywhere, but a primer splits every amplicon in the same first bases."""
    starts_by_middle: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for bases, reads in reads_by_sequence.items():
        if len(bases) > 2 * PRIMER_BASES:
            starts_by_middle[bases[PRIMER_BASES:-PRIMER_BASES]][bases[:PRIMER_BASES]] += reads
    commonest = sorted(starts_by_middle.values(), key=Counter.total, reverse=True)[:WITNESSES]
    spellings = list(map(_consensus, commonest))
    split = [at for at in range(PRIMER_BASES) if all(s[at] not in "ACGT" for s in spellings)]
    if len(spellings) < WITNESSES or not split:
        return None
    return f"what looks like a degenerate primer, in {spellings[0]}"


def _consensus(starts: Counter[str]) -> str:
    def code(at: int) -> str:
        def reads_with(base: str) -> int:
            return sum(reads for start, reads in starts.items() if start[at] == base)

        common = (base for base in "ACGT" if reads_with(base) >= LEAST_SHARE * starts.total())
        return CODE_OF.get("".join(common), "N")

    return "".join(map(code, range(PRIMER_BASES)))
