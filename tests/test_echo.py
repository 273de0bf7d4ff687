"""The echo method against its paper, and on awkward reads."""

import random
from collections import Counter

import numpy as np
import pytest
from scipy.stats import poisson

import ngsfix
from ngsfix.correction.echo import fit
from ngsfix.errors import NgsfixWarning
from support import Reads, assert_refused, misread, random_genome, run, sample_reads, table

GENOME = random_genome(6000)


def echo(reads, **options):
    return ngsfix.correct_reads(reads.bases, reads.qualities, method="echo", **options)


def with_variants(genome, step):
    swap = str.maketrans("ACGT", "GTAC")
    return "".join(b.translate(swap) if n % step == step // 2 else b for n, b in enumerate(genome))


@pytest.fixture(scope="module")
def reads():
    return sample_reads(GENOME, 30)


@pytest.mark.parametrize(("depth", "gain"), [(10, 0.63), (30, 0.91)])
def test_the_gains_of_table_3_2_are_reached_without_qualities(depth, gain):
    reads = sample_reads(GENOME, depth, length=76)
    assert reads.gain(ngsfix.correct_reads(reads.bases, method="echo").sequences) > gain


def test_threads_leave_no_trace(reads):
    one, three = (echo(reads, threads=n, quality_mode="posterior") for n in (1, 3))
    assert reads.gain(one.sequences) > 0.99
    assert (one.sequences, one.qualities) == (three.sequences, three.qualities)


def test_em_finds_the_error_rate_of_each_position():
    rng = random.Random(1)
    truth = sample_reads(GENOME, 40, length=60).truth
    starts = misread([read[:40] for read in truth], phreds=(27,)).bases
    ends = misread([read[40:] for read in truth], seed=1, phreds=(13,)).bases
    bases = list(map(str.__add__, starts, ends))
    rng.shuffle(bases)
    rates = ngsfix.correct_reads(bases, method="echo").report.details["error_rate_by_position"]
    assert np.mean(rates[:40]) == pytest.approx(0.002, rel=0.25)
    assert np.mean(rates[40:]) == pytest.approx(0.05, rel=0.15)


def test_the_poisson_distance_tells_one_law_from_a_mixture_of_two():
    one, doubled = (1e6 * poisson.pmf(np.arange(100), mean) for mean in (15, 45))
    assert fit.poisson_distance(one) < 0.02
    assert fit.poisson_distance(3 * one + doubled) == pytest.approx(0.25, abs=0.02)


def test_posterior_qualities_are_calibrated():
    # Only thin coverage leaves enough errors to fill the higher bins.
    reads = sample_reads(random_genome(150_000), 3, phreds=(8, 12, 22, 32))
    fixed = echo(reads, quality_mode="posterior")
    bases, truth, symbols = (
        np.frombuffer("".join(texts).encode(), np.uint8)
        for texts in (fixed.sequences, reads.truth, fixed.qualities)
    )
    phreds = symbols - 33.0
    for low in (0, 10, 20, 30):
        chosen = (phreds >= low) & (phreds < low + 10)
        claimed = (10 ** (-phreds[chosen] / 10)).sum()
        assert claimed > 5
        assert 1 / 3 < (bases != truth)[chosen].sum() / claimed < 3


def test_update_changes_the_quality_of_corrected_bases_only(reads):
    fixed = echo(reads, quality_mode="update")
    texts = (reads.bases, fixed.sequences, reads.qualities, fixed.qualities)
    kinds = Counter((a != b, p != q) for a, b, p, q in zip(*map("".join, texts), strict=True))
    assert kinds[False, True] == 0
    assert kinds[True, True] > 50 * kinds[True, False]


def test_the_coverage_guard_spares_a_repeat():
    repeat = random_genome(300, seed=1)
    copies = sample_reads(repeat, 200, seed=1)
    reads = sample_reads(random_genome(30_000), 12) + copies
    fixed = echo(reads).sequences
    assert copies.gain(fixed[-len(copies.bases) :]) < 0.3
    assert reads.errors_in(fixed) < 1.1 * copies.errors_in(copies.bases)


def test_a_minor_strain_survives():
    minor = sample_reads(with_variants(GENOME, 200), 12, seed=1)
    fixed = echo(minor + sample_reads(GENOME, 48)).sequences
    assert minor.gain(fixed[: len(minor.bases)]) > 0.9


def test_heterozygous_sites_are_listed_and_written_only_when_asked(tmp_path):
    other = with_variants(GENOME, 300)
    starts = random.Random(0).choices(range(len(GENOME) - 75), k=2400)
    reads = misread([(GENOME, other)[n % 2][s : s + 76] for n, s in enumerate(starts)])
    sites = {
        (f"r{n}", at - start + 1): "/".join(sorted((GENOME[at], other[at])))
        for n, start in enumerate(starts)
        for at in range(start, start + 76)
        if GENOME[at] != other[at]
    }
    (tmp_path / "r.fq").write_bytes(reads.fastq())
    words = ("correct", tmp_path / "r.fq", "--method", "echo", "--heterozygosity", 0.001)
    assert run(*words, "-o", tmp_path / "plain").returncode == 0
    rows = table(tmp_path / "plain" / "heterozygous.tsv")
    right = sum(sites.get((row["read"], int(row["position"]))) == row["genotype"] for row in rows)
    assert right >= 0.99 * len(sites)
    assert right >= 0.95 * len(rows)
    assert reads.gain((tmp_path / "plain" / "r.fq").read_text().split()[1::4]) > 0.98

    coded = echo(reads, heterozygosity=0.001, iupac=True).sequences
    assert sum(base in "RY" for base in "".join(coded)) == pytest.approx(len(sites), rel=0.02)


def test_iupac_needs_a_diploid_model(tmp_path, reads):
    (tmp_path / "r.fq").write_bytes(reads.fastq())
    done = run("correct", tmp_path / "r.fq", "-o", tmp_path / "out", "--method", "echo", "--iupac")
    assert_refused(done, "heterozygosity")


def test_awkward_reads_pass_through_and_an_n_is_filled(reads):
    true = GENOME[3000:3100]
    odd = ["", "A", "ACGTAC", "N" * 80, "A" * 500, true[:50] + "N" + true[51:], GENOME[100:5000]]
    fixed = echo(Reads(odd, ["I" * len(read) for read in odd], odd) + reads)
    assert fixed.sequences[: len(odd)] == [*odd[:5], true, odd[6]]


@pytest.mark.parametrize("bases", [[], [""], ["ACGT"], ["N" * 50] * 9, [GENOME[:90], GENOME[500:]]])
def test_too_few_reads_stay_unchanged_with_a_warning(bases):
    with pytest.warns(NgsfixWarning, match="unchanged"):
        assert ngsfix.correct_reads(bases, method="echo").sequences == bases
