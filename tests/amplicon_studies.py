"""Simulated amplicon reads with the faults of real ones, for tests and benchmarks.

Molecules are copied cycle by cycle, so an early error or chimera is inherited by many reads.
Relatives cross over more readily than strangers. The instrument errs more than it claims, has
contexts in which it errs at full quality, calls N, and reads the second mate's tail poorly.
"""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from support import random_genome, reverse_complement

ADAPTER = "CTGTCTCTTATACACATCTCCGAGCCCACGAGAC" + "G" * 300
TRANSITION = dict(zip("ACGT", "GTAC", strict=True))
LETTERS = np.frombuffer(b"ACGTN", np.uint8)
BINS = np.array([2] * 3 + [12] * 12 + [23] * 16 + [37] * 63)


def changed(bases, at, base=None):
    return bases[:at] + (base or TRANSITION[bases[at]]) + bases[at + 1 :]


def relatives(count, length=253, seed=0):
    """Sequences with conserved stretches between variable ones, as in a 16S gene."""
    rng, root = np.random.default_rng(seed), random_genome(length, seed)
    variable = [at for at in range(length) if at % 60 >= 25]
    family = []
    for _ in range(count):
        bases = root
        for at in rng.choice(variable, len(variable) // 6, replace=False):
            bases = changed(bases, at, rng.choice(list("ACGT")))
        family.append(bases)
    return family


@dataclass
class Pcr:
    """Rates are for each copy of a molecule; `errors` is also for each base."""

    templates: int = 20_000
    cycles: int = 20
    errors: float = 3e-5
    chimeras: float = 0.05
    # Later cycles add errors that are nearly all in one read, so their copies need not be followed.
    most_followed: int = 300_000

    def amplify(self, shares, count, rng):
        """`count` molecules from templates in these shares, which is a dict by sequence."""
        kinds = list(shares)
        weights = np.array(list(shares.values()), float)
        pool = rng.choice(len(kinds), self.templates, p=weights / weights.sum())
        length = np.mean([len(kind) for kind in kinds])
        for cycle in range(self.cycles):
            if len(pool) > self.most_followed:
                pool = rng.choice(pool, self.most_followed, replace=False)
            copies, luck = pool.copy(), rng.random(len(pool))
            # Unfinished copies prime other templates mostly when primers run short.
            crossing = self.chimeras * (1 if cycle >= self.cycles - 6 else 0.02)
            for number in np.flatnonzero(luck < self.errors * length + crossing):
                bases = kinds[copies[number]]
                if luck[number] < crossing:
                    partners = [kinds[pool[n]] for n in rng.integers(len(pool), size=4)]
                    kinds.append(_crossed(bases, partners, rng))
                else:
                    kinds.append(_miscopied(bases, rng))
                copies[number] = len(kinds) - 1
            pool = np.concatenate([pool, copies])
        return [kinds[number] for number in rng.choice(pool, count)]


def _crossed(bases, partners, rng):
    """The first partner to which the last bases of the unfinished copy anneal takes over."""
    cut = rng.integers(20, len(bases) - 10)
    for partner in partners:
        if (found := partner.find(bases[cut - 12 : cut], max(cut - 30, 0))) >= 0:
            return bases[:cut] + partner[found + 12 :]
    return bases


def _miscopied(bases, rng):
    """Mostly A to G and T to C, as Taq does; sometimes a slip."""
    at, luck = rng.integers(len(bases)), rng.random()
    if luck < 0.05:
        return bases[:at] + bases[at] * rng.choice([0, 0, 2]) + bases[at + 1 :]
    while luck < 0.65 and bases[at] not in "AT":
        at = rng.integers(len(bases))
    return changed(bases, at, None if luck < 0.85 else rng.choice(list("ACGT")))


@dataclass
class Instrument:
    """`poor` is the share of poor bases in the last cycle of each mate."""

    cycles: int = 250
    poor: tuple = (0.05, 0.3)
    binned: bool = False
    run: str = "M01:7:FLOW"
    # Errors at full quality: their usual rate, and how widely its log varies with the context.
    unflagged: float = 1e-4
    spread: float = 1.2

    def read(self, molecules, mate, rng):
        """FASTQ text."""
        strands = molecules if mate == 1 else map(reverse_complement, molecules)
        text = "".join((bases + ADAPTER)[: self.cycles] for bases in strands)
        codes = np.searchsorted(LETTERS[:4], np.frombuffer(text.encode(), np.uint8))
        codes = codes.reshape(-1, self.cycles).astype(np.uint8)
        context = sum(np.roll(codes, back, axis=1) << (2 * back) for back in range(4))
        quirks = np.random.default_rng(list(self.run.encode()))
        heat = quirks.lognormal(0, self.spread, 256)[context]
        clusters = rng.lognormal(-0.5, 1, (len(codes), 1))
        ramp = 0.005 + self.poor[mate - 1] * np.linspace(0, 1, self.cycles) ** 4
        is_poor = rng.random(codes.shape) < ramp * clusters * np.sqrt(heat)
        phreds = np.where(
            is_poor, rng.integers(7, 25, codes.shape), rng.integers(33, 40, codes.shape)
        )
        wrong = rng.random(codes.shape) < 10 ** (-phreds / 10) + self.unflagged * heat
        # Each context has a favourite mistake.
        favourite = quirks.integers(1, 4, 256)[context]
        step = np.where(rng.random(codes.shape) < 0.7, favourite, rng.integers(1, 4, codes.shape))
        codes = np.where(wrong, (codes + step) % 4, codes)
        is_unknown = rng.random(codes.shape) < 1e-4
        codes[is_unknown], phreds[is_unknown] = 4, 2
        qualities = (33 + (BINS[phreds] if self.binned else phreds)).astype(np.uint8)
        return b"".join(
            b"@%s:1:1101:%d:5 %d:N:0:1\n%s\n+\n%s\n"
            % (self.run.encode(), number, mate, bases.tobytes(), quality.tobytes())
            for number, (bases, quality) in enumerate(zip(LETTERS[codes], qualities, strict=True))
        )

    def write(self, folder, name, molecules, seed=0, mates=(1, 2)):
        """A sample's files."""
        rng, paths = np.random.default_rng(seed), [folder / f"{name}_R{m}.fastq" for m in mates]
        for mate, path in zip(mates, paths, strict=True):
            path.write_bytes(self.read(molecules, mate, rng))
        return paths


def molecules_of(counts, seed=0):
    """Exact copies, shuffled."""
    molecules = list(Counter(counts).elements())
    np.random.default_rng(seed).shuffle(molecules)
    return molecules


@dataclass
class Nanopore:
    """A twentieth of the bases are poor and hold most errors; runs of one base slip the most. At
    the middle of `motif`, a fifth of the reads have a transition of full quality."""

    errors: float = 0.02
    motif: str = "CCAGG"

    def _read(self, bases, rng):
        for hit in re.finditer(self.motif, bases):
            if rng.random() < 0.2:
                bases = changed(bases, (hit.start() + hit.end()) // 2)
        codes = np.searchsorted(LETTERS[:4], np.frombuffer(bases.encode(), np.uint8))
        is_poor = rng.random(len(codes)) < 0.05
        chance = self.errors * np.where(is_poor, 16, 0.2)
        in_run = np.diff(codes, prepend=-1) == 0
        swaps, slips = rng.random((2, len(codes))) < [chance / 2, chance * (0.25 + in_run)]
        codes = (codes + swaps * rng.integers(1, 4, len(codes))) % 4
        copies = 1 + slips * rng.choice((-1, 1), len(codes))
        qualities = np.where(is_poor, 33 + 7, 33 + 25).astype(np.uint8)
        return (np.repeat(row, copies).tobytes() for row in (LETTERS[codes], qualities))

    def write(self, path, molecules, seed=0):
        """Each molecule is read from either strand."""
        rng = np.random.default_rng(seed)
        strands = (reverse_complement(m) if rng.random() < 0.5 else m for m in molecules)
        path.write_bytes(b"".join(b"@r\n%s\n+\n%s\n" % (*self._read(s, rng),) for s in strands))
        return path
