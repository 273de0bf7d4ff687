"""Accuracy on real reads, whose truth comes from their alignments to a reference."""

import gzip

import edlib
import pytest

import ngsfix
from support import DATA, needs_data, reverse_complement

pytestmark = [needs_data, pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")]


def lines_of(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        return lines.read().splitlines()


def raw_and_corrected(folder, output):
    inputs = sorted(folder.glob("reads_*"))
    outputs = map(output.joinpath, ngsfix.correct(inputs, output).outputs)
    return [
        [read for path in paths for read in lines_of(path)[1::4]] for paths in (inputs, outputs)
    ]


@pytest.mark.parametrize(("name", "most_left"), [("na12878", 0.025), ("plasmid", 0.025)])
def test_few_errors_are_left(name, most_left, tmp_path):
    folder = DATA / "real" / name
    truth = [line for path in sorted(folder.glob("truth_*")) for line in lines_of(path)]

    def errors(reads):
        known = (pair for pair in zip(reads, truth, strict=True) if pair[1] != "*")
        return sum(edlib.align(*pair)["editDistance"] for pair in known if pair[0] != pair[1])

    before, after = map(errors, raw_and_corrected(folder, tmp_path))
    assert after <= most_left * before


def distances_from_genome(name, output, step, most):
    """Raw and corrected: of every few reads, those within `most` edits of the reference."""
    folder = DATA / "aligned" / name
    genome = "".join(lines_of(folder / "genome.fa.gz")[1:]).upper()
    strands = genome + "N" + reverse_complement(genome)

    def distance(read):
        return 0 if read in strands else edlib.align(read, strands, "HW", k=most)["editDistance"]

    sides = [map(distance, reads[::step]) for reads in raw_and_corrected(folder, output)]
    return zip(*(pair for pair in zip(*sides, strict=True) if min(pair) >= 0), strict=True)


def test_bad_cycles_and_random_primers_are_errors_and_not_other_dna(tmp_path):
    before, after = map(sum, distances_from_genome("ebola", tmp_path, step=3, most=3))
    # What stays is mostly adapter and true variation.
    assert after <= 0.055 * before


def test_the_qualities_of_a_flow_instrument_tell_which_homopolymers_slipped(tmp_path):
    before, after = map(sum, distances_from_genome("ultima", tmp_path, step=10, most=20))
    # What stays is mostly the sample's own variants.
    assert after <= 0.21 * before
