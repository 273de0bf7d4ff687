"""Libraries are made of molecules: read twice by mates, and copied by PCR with its errors."""

import random

import pytest

import ngsfix
from support import changed_at, dna, inserts, misread, random_genome, reverse_complement

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")

LENGTH = 100
NEXTERA = "CTGTCTCTTATACACATCTCCGAGCCCACGAGACTAAGGCGAATCTCGTATGCCGTCTTCTGCTTG"


def mates_of(molecule):
    return [(strand + NEXTERA)[:LENGTH] for strand in (molecule, reverse_complement(molecule))]


def amplified(originals, copies=(1, 1, 2, 3), error_share=0.05):
    """Reads of molecules of which some got an error before they were copied."""
    rng, truth, held = random.Random(1), [], []
    for insert in originals:
        is_wrong, count = rng.random() < error_share, rng.choice(copies)
        molecule = changed_at(insert, rng.randrange(len(insert))) if is_wrong else insert
        truth += mates_of(insert) * count
        held += mates_of(molecule) * count
    reads = misread(held, phreds=(20, 37, 37, 37, 37, 37))
    pcr_errors = sum(map(str.__ne__, held, truth))
    reads.truth = truth
    return reads, pcr_errors


def corrected(reads, **keywords):
    return ngsfix.correct_reads(reads.bases, reads.qualities, pairs=True, **keywords)


def test_a_pcr_error_in_six_reads_is_no_allele_but_a_heterozygous_site_is():
    genome = other = random_genome(20_000)
    for place in range(500, 20_000, 1000):
        other = changed_at(other, place)
    originals = inserts(genome, 3000, (100, 180)) + inserts(other, 3000, (100, 180), seed=1)
    reads, pcr_errors = amplified(originals)
    result = corrected(reads)
    assert pcr_errors > 500
    assert reads.errors_in(result.sequences) < pcr_errors / 10
    # A molecule has 1.75 copies on average.
    assert result.report.parameters["duplicates"] == pytest.approx(0.75 / 1.75, abs=0.05)


def test_a_one_percent_variant_of_a_deep_genome_survives_beside_pcr_errors():
    genome = random_genome(2000)
    variant = changed_at(genome, 1000)
    originals = inserts(genome, 12_000, (100, 180)) + inserts(variant, 120, (100, 180), seed=1)
    reads, _ = amplified(originals)
    around = variant[990:1011]

    def carriers(sequences):
        return sum(around in read or reverse_complement(around) in read for read in sequences)

    assert carriers(corrected(reads).sequences) >= 0.95 * carriers(reads.truth) > 10


def test_a_rare_strain_keeps_its_linked_differences_beside_pcr_errors():
    genome = strain = random_genome(30_000)
    for place in random.Random(1).sample(range(30_000), 300):
        strain = changed_at(strain, place)
    originals = inserts(genome, 14_000, (100, 180)) + inserts(strain, 700, (100, 180), seed=1)
    reads, _ = amplified(originals)
    changed = zip(reads.bases, corrected(reads).sequences, reads.truth, strict=True)
    erased = sum(
        old == true != new
        for triple in changed
        if triple[0] != triple[1]
        for old, new, true in zip(*triple, strict=True)
    )
    # Each of the 300 differences is in about eight reads, of three or four molecules. Those that
    # only one molecule has, and nothing is linked to, cannot be told from errors.
    assert erased <= 0.06 * 300 * 8


def test_the_shared_ends_of_amplicons_are_no_duplicates():
    amplicons = [random_genome(150, seed) for seed in range(20)]
    variants = [changed_at(amplicon, 75) for amplicon in amplicons]
    reads, _ = amplified(amplicons * 500 + variants * 5, copies=(1,), error_share=0.01)
    result = corrected(reads)
    kept = list(map(str.__eq__, result.sequences, reads.truth))[-2 * 5 * len(variants) :]
    assert sum(kept) >= 0.95 * len(kept)
    assert result.report.parameters["duplicates"] is None


def thin_pairs():
    """Mates that overlap from end to end, beside a genome that is deep enough to learn from."""
    thin = [random_genome(LENGTH, f"thin {seed}") for seed in range(500)]
    deep = inserts(random_genome(5000), 1000, (200, 400))
    return [misread([read for one in some for read in mates_of(one)]) for some in (thin, deep)]


def test_mates_mend_each_other_where_nothing_else_covers_them():
    thin, deep = thin_pairs()
    result = corrected(thin + deep)
    # At one error in eight the mate's base is just as poor, and neither can be preferred.
    assert thin.gain(result.sequences[: len(thin.bases)]) >= 0.85
    assert corrected(thin + deep, quality_mode="posterior").sequences == result.sequences


def test_insert_sizes_are_learned_whether_mates_overlap_or_not():
    originals = inserts(random_genome(20_000), 3000, (60, 460))
    reads, _ = amplified(originals, copies=(1,), error_share=0)
    report = corrected(reads).report
    sizes = report.details["insert_sizes"]
    filled = [size for size, pairs in zip(sizes["size"], sizes["pairs"], strict=True) if pairs > 5]
    assert (filled[0], filled[-1]) == pytest.approx((65, 455), abs=10)
    assert report.parameters["insert_size"] == pytest.approx(260, abs=15)
    assert report.parameters["duplicates"] < 0.02


def test_errors_in_a_common_adapter_are_mended():
    """So many reads leave the graph that they were once taken for those of a Hi-C library."""
    originals = inserts(random_genome(100_000), 3000, (40, 120))
    reads, _ = amplified(originals, copies=(1,), error_share=0)
    assert reads.gain(corrected(reads).sequences) >= 0.9


def test_mates_mend_an_adapter_that_is_too_short_for_the_graph():
    genome = random_genome(20_000)
    short, long = (inserts(genome, 2000, sizes) for sizes in ((88, 94), (200, 300)))
    reads = misread([read for insert in short + long for read in mates_of(insert)])
    wrong = [
        sum(read[94:] != true[94:] for read, true in zip(some[:4000], reads.truth, strict=False))
        for some in (reads.bases, corrected(reads).sequences)
    ]
    assert wrong[1] <= wrong[0] / 2


def test_random_bases_between_insert_and_adapter_are_not_made_alike_in_the_two_mates():
    rng, genome = random.Random(0), random_genome(20_000)
    truth = [
        (strand + dna(rng, 3) + NEXTERA)[:LENGTH]
        for insert in inserts(genome, 3000, (80, 160))
        for strand in (insert, reverse_complement(insert))
    ]
    reads = misread(truth, phreds=(25, 37, 37))
    changed = zip(reads.bases, corrected(reads).sequences, reads.truth, strict=True)
    assert sum(old == true != new for old, new, true in changed) <= 10
