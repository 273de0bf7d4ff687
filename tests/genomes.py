"""Reads of many kinds of genome and library, made quickly."""

import numpy as np

LETTERS = np.frombuffer(b"ACGT", np.uint8)


class Simulator:
    def __init__(self, seed=0, length=100, error_rate=0.004):
        self.rng, self.length, self.error_rate = np.random.default_rng(seed), length, error_rate

    def dna(self, size):
        return self.rng.integers(4, size=size, dtype=np.uint8)

    def mutated(self, codes, rate):
        changed = codes.copy()
        places = self.rng.integers(codes.size, size=self.rng.binomial(codes.size, rate))
        changed.reshape(-1)[places] ^= self.rng.integers(1, 4, len(places), dtype=np.uint8)
        return changed

    def reads(self, codes, depth, unevenness=0):
        """From both strands. Between kilobases, the depth varies by `unevenness` of itself."""
        places = len(codes) - self.length + 1
        count = round(len(codes) * depth / self.length)
        bias = self.rng.lognormal(0, unevenness, places // 1000 + 1).repeat(1000)[:places]
        starts = self.rng.choice(places, count, p=bias / bias.sum())
        reads = np.lib.stride_tricks.sliding_window_view(codes, self.length)[starts]
        reads[::2] = 3 - reads[::2, ::-1]
        return reads

    def ring(self, size, depth):
        codes = self.dna(size)
        return self.reads(np.append(codes, codes[: self.length - 1]), depth)

    def polyploid(self, ancestor, ploidy, difference, depth, unevenness=0):
        """Any two haplotypes differ at `difference` of their bases. `depth` is that of all."""
        haplotypes = (self.mutated(ancestor, difference / 2) for _ in range(ploidy))
        return np.concatenate([self.reads(own, depth / ploidy, unevenness) for own in haplotypes])

    def with_repeats(self, size, unit, copies, difference=0):
        repeat = self.dna(unit)
        flanks = np.array_split(self.dna(size - unit * copies), copies)
        return np.concatenate([np.append(own, self.mutated(repeat, difference)) for own in flanks])

    def tags(self, depths):
        """Reads that each start where their tag does."""
        return self.dna((len(depths), self.length)).repeat(depths, axis=0)

    def targets(self, size, depths):
        return np.concatenate([self.reads(self.dna(size), depth) for depth in depths])

    def write(self, path, *parts):
        reads = LETTERS[self.mutated(self.rng.permutation(np.concatenate(parts)), self.error_rate)]
        path.write_bytes(b"".join(b">r\n%s\n" % read.tobytes() for read in reads))
        return path
