"""Small communities of amplicon reads whose organisms and genera are known."""

import random
from dataclasses import dataclass

from support import random_genome, reverse_complement


def mutated(bases, edits, rng):
    """With this many edits, a fifth of them insertions or deletions."""
    letters = list(bases)
    for place in rng.sample(range(len(bases)), edits):
        others = "ACGT".replace(letters[place], "")
        letters[place] = rng.choices([*others, "", letters[place] + others[0]], [8, 8, 8, 3, 3])[0]
    return "".join(letters)


@dataclass
class Community:
    reads: list
    organisms: list
    genera: list

    def write(self, path):
        path.write_text("".join(f">r{n}\n{read}\n" for n, read in enumerate(self.reads)))
        return path


def community(size, genera=4, organisms=3, length=300, apart=0.04, error_rate=0.005, seed=0):
    """Each organism is `apart` from its genus's ancestor. Reads are trimmed, on either strand."""
    rng = random.Random(f"community {seed}")
    ancestors = [random_genome(length, f"{seed} {genus}") for genus in range(genera)]
    genes = [
        mutated(gene, round(apart * length), rng) for gene in ancestors for _ in range(organisms)
    ]
    drawn = rng.choices(range(len(genes)), [1 / (n + 1) for n in range(len(genes))], k=size)
    reads = []
    for organism in drawn:
        read = genes[organism][rng.randrange(10) : length - rng.randrange(40)]
        read = mutated(read, rng.randint(0, round(2 * error_rate * length)), rng)
        reads.append(read if rng.random() < 0.5 else reverse_complement(read))
    return Community(reads, drawn, [organism // organisms for organism in drawn])
