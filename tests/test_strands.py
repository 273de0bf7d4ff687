"""Errors that strike one place again and again, in the reads of one strand."""

import random

import pytest

import ngsfix
from support import Reads, changed_at, misread, random_genome, reverse_complement, sample_reads

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")

GOOD = (25, 37, 37, 37, 37, 37)


def misread_after_ggc(reads, chance):
    """Whatever its quality, the base after GGC is read as one given other base that often."""
    rng, changed = random.Random(0), []
    for bases, true in zip(reads.bases, reads.truth, strict=True):
        places = (at for at in range(3, len(true)) if true[at - 3 : at] == "GGC")
        for at in places:
            if rng.random() < chance:
                bases = bases[:at] + changed_at(true, at)[at] + bases[at + 1 :]
        changed.append(bases)
    return Reads(changed, reads.qualities, reads.truth)


def carriers(sequences, around):
    return sum(around in read or reverse_complement(around) in read for read in sequences)


def test_errors_after_ggc_go_and_a_variant_on_both_strands_stays_even_there():
    genome = minor = random_genome(30_000)
    sites = [at for at in range(200, 29_800) if genome[at - 3 : at] == "GGC"][::20]
    for site in sites:
        # Not the base that the instrument makes of it.
        minor = changed_at(changed_at(minor, site), site)
    reads = sample_reads(genome, 90, phreds=GOOD) + sample_reads(minor, 15, seed=1, phreds=GOOD)
    reads = misread_after_ggc(reads, 0.15)
    result = ngsfix.correct_reads(reads.bases, reads.qualities)
    assert next(iter(result.report.details["error_motifs"])) == "GGC"
    assert len(result.report.details["error_motifs"]) <= 3
    assert reads.gain(result.sequences) >= 0.95
    alleles = [minor[site - 8 : site + 9] for site in sites]
    kept, true = (
        sum(carriers(some, allele) for allele in alleles)
        for some in (result.sequences, reads.bases)
    )
    assert kept >= 0.98 * true > 0


def test_a_rare_variant_that_is_on_one_strand_by_chance_stays_in_a_run_without_such_errors():
    genome = minor = random_genome(30_000)
    for site in range(100, 30_000, 200):
        minor = changed_at(minor, site)
    rare = sample_reads(minor, 8, seed=1, phreds=GOOD)
    reads = rare + sample_reads(genome, 90, phreds=GOOD)
    result = ngsfix.correct_reads(reads.bases, reads.qualities)
    assert result.report.details["error_motifs"] == {}
    assert rare.errors_in(result.sequences[: len(rare.bases)]) <= 0.02 * 150 * 8


def test_amplicons_that_are_read_from_one_end_keep_their_variants():
    amplicons = [random_genome(100, seed) for seed in range(100)]
    sites = random.Random(0).choices(range(25, 75), k=100)
    truth = [changed_at(*one) for one in zip(amplicons, sites, strict=True)] * 10 + amplicons * 150
    reads = misread(truth, phreds=GOOD)
    result = ngsfix.correct_reads(reads.bases, reads.qualities)
    assert result.report.details["error_motifs"] == {}
    kept = zip(result.sequences, truth, sites * 10, strict=False)
    assert sum(read[site] == true[site] for read, true, site in kept) >= 980
