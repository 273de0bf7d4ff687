"""The default method mends what it should, and leaves alone what it should."""

import random

import edlib
import numpy as np
import pytest

import ngsfix
from support import TRUSEQ_ADAPTER, Reads, misread, random_genome, sample_reads

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")


def fixed(reads, **keywords):
    return ngsfix.correct_reads(reads.bases, reads.qualities, **keywords).sequences


def introduced(reads, sequences):
    changed = zip(reads.bases, sequences, reads.truth, strict=True)
    return sum(
        old == true != new
        for triple in changed
        if triple[0] != triple[1]
        for old, new, true in zip(*triple, strict=True)
    )


def with_variants(genome, places):
    bases = list(genome)
    for place in places:
        bases[place] = "CGTA"["ACGT".index(bases[place])]
    return "".join(bases)


def distance(sequences, truth):
    return sum(edlib.align(*pair)["editDistance"] for pair in zip(sequences, truth, strict=True))


def slipped(truth, rate_of_run, seed=0):
    """Each homopolymer is read a base too long or too short at the rate for its length."""
    rng = random.Random(seed)

    def slip(true):
        parts, run = [], 0
        for place, base in enumerate(true):
            run += 1
            if true[place + 1 : place + 2] != base:
                parts.append(
                    base * (run + rng.choice((1, 1, -1)) * (rng.random() < rate_of_run(run)))
                )
                run = 0
        return "".join(parts)

    return list(map(slip, truth))


@pytest.mark.parametrize(("depth", "least_gain"), [(30, 0.998), (8, 0.97), (2, 0.6)])
def test_reads_get_better_at_any_depth(depth, least_gain):
    reads = sample_reads(random_genome(600_000 // depth), depth)
    sequences = fixed(reads)
    assert reads.gain(sequences) >= least_gain
    assert introduced(reads, sequences) <= (1 - least_gain) / 4 * reads.errors_in(reads.bases)


def test_what_is_learned_is_near_the_truth():
    reads = sample_reads(random_genome(30_000), 30)
    overstated = [quality.replace("-", "5") for quality in reads.qualities]
    report = ngsfix.correct_reads(reads.bases, overstated).report
    assert report.parameters["genome_size"] == pytest.approx(30_000, rel=0.05)
    assert report.parameters["depth"] == pytest.approx(30, rel=0.05)
    assert report.parameters["error_rate"] == pytest.approx(0.0087, rel=0.1)
    qualities = report.details["qualities"]
    learned = dict(zip(qualities["claimed"], qualities["learned"], strict=True))
    assert learned[20] == pytest.approx(12, abs=1)
    assert learned[30] == pytest.approx(30, abs=2)


def test_overstated_good_qualities_get_a_warning_though_poor_ones_are_honest():
    reads = sample_reads(random_genome(10_000), 30, phreds=(10, *[26] * 9))
    claimed = [quality.replace(";", "F") for quality in reads.qualities]
    with pytest.warns(ngsfix.NgsfixWarning, match="overstated"):
        ngsfix.correct_reads(reads.bases, claimed)


def test_long_contexts_tell_the_copies_of_a_repeat_apart():
    rng, unit = random.Random(1), random_genome(600, "unit")
    copies = (with_variants(unit, rng.sample(range(600), 18)) for _ in range(30))
    reads = sample_reads("".join(copy + random_genome(400, n) for n, copy in enumerate(copies)), 30)
    result = ngsfix.correct_reads(reads.bases, reads.qualities)
    assert result.report.parameters["contexts"]
    assert reads.gain(result.sequences) >= 0.99
    assert introduced(reads, result.sequences) <= 10


def test_an_error_that_leads_into_another_copy_does_not_rewrite_the_read(tmp_path):
    shared, right = random_genome(60, "shared"), random_genome(300, "right")
    first = random_genome(300, 1) + shared + right
    second = (
        random_genome(338, 2) + with_variants(shared, [57])[38:] + with_variants(right, [9, 16])
    )
    reads = sample_reads(first + random_genome(8000) + second + random_genome(300, 3), 30)
    fixed(reads, k=21, save_index=tmp_path / "index")
    astray = Reads([], [], [])
    for start in range(283, 295):
        true = first[start : start + 100]
        poor = "I" * (357 - start) + "&" + "I" * (start - 258)
        astray += Reads([with_variants(true, [357 - start])], [poor], [true])
    assert fixed(astray, index=tmp_path / "index") == astray.truth


def test_without_qualities_one_error_does_not_turn_a_read_into_another_copy():
    rng, parts = random.Random(0), []
    for number in range(40):
        copy = random_genome(1000, f"c{number}")
        other = with_variants(copy, rng.sample(range(1000), 80))
        parts += [random_genome(200, number), copy, random_genome(200, -number - 1), other]
    reads = sample_reads("".join(parts), 30)
    assert introduced(reads, ngsfix.correct_reads(reads.bases).sequences) <= 45


@pytest.mark.parametrize(("depth", "most_lost"), [(30, 0.002), (10, 0.025)])
def test_heterozygous_sites_keep_both_alleles(depth, most_lost):
    genome, sites = random_genome(40_000), range(200, 39_800, 400)
    reads = sample_reads(genome, depth / 2)
    reads += sample_reads(with_variants(genome, sites), depth / 2, seed=1)
    sequences = fixed(reads)
    assert reads.gain(sequences) >= 0.97
    assert introduced(reads, sequences) <= most_lost * len(sites) * depth


def test_an_edit_must_win_clearly_to_erase_what_other_reads_share():
    genome, sites, phreds = random_genome(40_000), range(200, 39_800, 400), (17, 20, 23, 30)
    reads = sample_reads(genome, 5, phreds=phreds)
    reads += sample_reads(with_variants(genome, sites), 5, seed=1, phreds=phreds)
    sequences = fixed(reads)
    assert reads.gain(sequences) >= 0.97
    assert introduced(reads, sequences) <= 45  # Editing at the usual margin makes 56.


def test_a_read_decoded_in_pieces_is_mended_though_one_piece_is_clean():
    genome = random_genome(70_000)
    reads = misread([genome] * 8 + [with_variants(genome, [60_000])] * 8, phreds=(40,))
    reads += Reads([with_variants(genome, [50_000])], ["5" * 70_000], [genome])
    result = ngsfix.correct_reads(reads.bases, reads.qualities, method="graph")
    assert result.report.parameters["contexts"]
    assert result.sequences[-1] == genome


def test_a_one_percent_variant_survives_in_a_pool_of_amplicons():
    amplicons = [random_genome(150, number) for number in range(8)]
    variants = [with_variants(one, [20 + 15 * n]) for n, one in enumerate(amplicons)]
    reads = misread(amplicons * 990 + variants * 10, phreds=(20, 30, 35, 35, 38, 38, 40, 40))
    sequences = fixed(reads)
    assert reads.gain(sequences) >= 0.98
    assert (
        sum(new == true for new, true in zip(sequences[-80:], reads.truth[-80:], strict=True)) >= 76
    )


@pytest.mark.parametrize("tail", [TRUSEQ_ADAPTER, "G" * 70], ids=["adapter", "poly-G"])
def test_foreign_ends_are_not_rewritten_into_genome_nor_genome_into_them(tail):
    rng, clean = random.Random(2), sample_reads(random_genome(20_000), 30)
    cuts = [
        rng.randrange(40, 97) if number % 10 == 0 else 100 for number in range(len(clean.truth))
    ]
    reads = misread(
        [(true[:cut] + tail)[:100] for true, cut in zip(clean.truth, cuts, strict=True)]
    )
    result = ngsfix.correct_reads(reads.bases, reads.qualities)
    assert introduced(reads, result.sequences) <= 0.001 * sum(100 - cut for cut in cuts)
    assert reads.gain(result.sequences) >= 0.93
    assert any("unless they are trimmed" in warning for warning in result.report.warnings)


def test_the_thin_end_of_a_wide_range_of_depths_is_left_alone():
    deep = sample_reads(random_genome(300, "deep"), 5000)
    for number, depth in enumerate((500, 50, 5)):
        deep += sample_reads(random_genome(1000, number), depth, seed=number)
    thin = sample_reads(random_genome(100_000, "thin"), 0.5, seed=9)
    sequences = fixed(deep + thin)
    assert deep.gain(sequences[: len(deep.bases)]) >= 0.99
    assert introduced(thin, sequences[len(deep.bases) :]) <= 5
    assert thin.gain(sequences[len(deep.bases) :]) >= 0


def true_over_claimed(reads, width):
    """By bin of posterior qualities, where enough errors are made or claimed to compare."""
    result = ngsfix.correct_reads(reads.bases, reads.qualities, quality_mode="posterior")
    new, true, claimed = (
        np.frombuffer("".join(texts).encode(), np.uint8)
        for texts in (result.sequences, reads.truth, result.qualities)
    )
    phreds = claimed - 33
    assert np.median(phreds) > 40
    # Q60 stands for all that is surer.
    bins = np.where(phreds < 60, phreds // width, 60)
    made, expected = (np.bincount(bins, each)[:60] for each in (new != true, 0.1 ** (phreds / 10)))
    is_filled = np.maximum(made, expected) >= 10
    return made[is_filled] / expected[is_filled]


def test_posterior_qualities_of_thin_data_are_within_a_factor_of_three():
    ratios = true_over_claimed(sample_reads(random_genome(250_000), 4), width=5)
    assert len(ratios) >= 4
    assert ((ratios >= 1 / 3) & (ratios <= 3)).all(), ratios


@pytest.mark.parametrize(("depth", "length"), [(10, 300_000), (30, 150_000)])
def test_posterior_qualities_of_a_diploid_are_within_a_factor_of_two(depth, length):
    genome = random_genome(length)
    other = with_variants(genome, random.Random(0).sample(range(length), length // 300))
    reads = sample_reads(genome, depth / 2) + sample_reads(other, depth / 2, seed=1)
    ratios = true_over_claimed(reads, width=10)
    assert len(ratios) >= 2
    assert ((ratios >= 1 / 2) & (ratios <= 2)).all(), ratios


def test_update_changes_the_qualities_of_corrected_bases_only():
    reads = sample_reads(random_genome(5000), 30)
    result = ngsfix.correct_reads(reads.bases, reads.qualities, quality_mode="update")
    texts = (reads.bases, result.sequences, reads.qualities, result.qualities)
    columns = list(zip(*map("".join, texts), strict=True))
    assert all(before == after for old, new, before, after in columns if old == new)
    assert np.median([ord(after) - 33 for old, new, _, after in columns if old != new]) >= 25


def test_homopolymer_slips_are_mended_even_where_many_reads_share_them():
    rng = random.Random(3)
    genome = "".join(
        base * rng.choice((1, 1, 1, 1, 1, 2, 2, 3, 6)) for base in random_genome(15_000)
    )
    truth = sample_reads(genome, 20, length=300).truth
    bases = slipped(truth, lambda run: 0.1 if run > 5 else 0.001 * run)
    result = ngsfix.correct_reads(bases)
    assert result.report.parameters["indel_moves"]
    assert distance(result.sequences, truth) <= 0.1 * distance(bases, truth)


def test_accurate_long_reads_are_mended():
    truth = sample_reads(random_genome(100_000), 15, length=20_000).truth
    bases = slipped(misread(truth, phreds=(27,)).bases, lambda run: 0.003 * run)
    sequences = ngsfix.correct_reads(bases, method="graph").sequences
    assert distance(sequences, truth) <= 0.1 * distance(bases, truth)


def test_noisy_long_reads_are_left_with_a_warning():
    reads = sample_reads(random_genome(30_000), 20, length=5000, phreds=(9,))
    with pytest.warns(ngsfix.NgsfixWarning, match="too few k-mers are solid"):
        assert fixed(reads, method="graph") == reads.bases


def test_a_hopeless_read_is_left_and_counted():
    reads = sample_reads(random_genome(5000), 30)
    strangers = [random_genome(100, number) for number in range(1, 6)]
    result = ngsfix.correct_reads(reads.bases + strangers, reads.qualities + ["5" * 100] * 5)
    assert result.sequences[-5:] == strangers
    assert result.report.reads_given_up == 5
