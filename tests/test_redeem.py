import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

import ngsfix
from ngsfix import _core
from ngsfix.io.reads import reads_in_memory
from ngsfix.passes.bins import Feed, count_here
from ngsfix.passes.executor import Threads
from ngsfix.spectra.counting import kmer_filler
from ngsfix.stats.attempts_mixture import Mixture, fit_mixture
from support import Reads, assert_refused, random_genome, reverse_complement, run, sample_reads

K = 13
REPEAT = random_genome(150, seed=1)
GENOME = "".join(random_genome(100, seed=2 + copy) + REPEAT for copy in range(100))


@pytest.fixture(scope="module")
def reads():
    return sample_reads(GENOME, 50, length=40, phreds=(20,))


@pytest.fixture(scope="module")
def reads_file(reads, tmp_path_factory):
    path = tmp_path_factory.mktemp("redeem") / "reads.fq"
    path.write_bytes(reads.fastq())
    return path


def number(kmer):
    return int(kmer.translate(str.maketrans("ACGT", "0123")), 4)


def windows(bases, k):
    return (bases[start : start + k] for start in range(len(bases) - k + 1))


def canonical(kmer):
    return min(kmer, reverse_complement(kmer))


@pytest.mark.parametrize("distance", [1, 2])
def test_em_follows_the_papers_equations(distance):
    k, rng = 5, np.random.default_rng(distance)
    q = rng.dirichlet([1] * 4, (k, 4)) * 0.2 + 0.8 * np.eye(4)
    sequences = sample_reads(random_genome(40), 20, length=12, phreds=(13,)).bases
    seen = Counter(number(kmer) for read in sequences for kmer in windows(read, k))
    nodes = sorted({canonical(kmer) for read in sequences for kmer in windows(read, k)})

    # Each row has the chance of every possible reading of a k-mer, taken from either strand.
    digits = np.array([[x >> 2 * (k - 1 - i) & 3 for i in range(k)] for x in range(4**k)])

    def odds(kmer):
        true = digits[number(kmer)]
        chances = q[range(k), true, digits].prod(axis=1) * (
            (digits != true).sum(axis=1) <= distance
        )
        return chances / chances[number(kmer)]

    misread = np.array([odds(kmer) + odds(reverse_complement(kmer)) for kmer in nodes])
    misread = (misread / misread.sum(axis=1, keepdims=True))[:, list(seen)]
    counts = np.array(list(seen.values()))
    expected = np.array([seen[number(x)] + seen[number(reverse_complement(x))] for x in nodes])

    pool, counter = _core.Pool(2), _core.StrandCounter(k)
    feed = Feed.of(reads_in_memory(sequences, None, 1, None))
    count_here(Threads(pool), feed, "", 0, kmer_filler(k), counter.add)
    attempts = counter.finish(pool, distance).attempts(pool, q.tolist())
    assert attempts.kmers().tolist() == list(map(number, nodes))
    assert attempts.counts().tolist() == expected.tolist()
    for _ in range(5):
        assert attempts.step(pool) == pytest.approx(counts @ np.log(expected @ misread), rel=1e-5)
        expected = expected * (misread @ (counts / (expected @ misread)))
        assert attempts.values() == pytest.approx(expected, rel=1e-4)


def test_em_never_lowers_the_likelihood_and_repeats_are_corrected(reads):
    fixed = ngsfix.correct_reads(reads.bases, method="redeem", rounds=30)
    assert all(b >= a for a, b in pairwise(fixed.report.details["log_likelihoods"]))
    assert reads.gain(fixed.sequences) > 0.85


def test_attempts_find_errors_better_than_any_threshold_on_counts(reads_file):
    found = ngsfix.kmer_attempts(reads_file, k=K)
    is_true = np.isin(found.kmers, [number(canonical(kmer)) for kmer in windows(GENOME, K)])
    by_counts = min(((found.counts >= least) != is_true).sum() for least in range(1, 60))
    assert ((found.attempts >= found.threshold) != is_true).sum() < by_counts / 2
    assert found.attempts.sum() == pytest.approx(found.counts.sum(), rel=1e-4)
    # A lone misreading is likeliest as its own source, so EM gives few back to a single copy.
    covering = 50 * 28 / 40
    assert covering * 0.99**K < found.depth < covering

    kmer = REPEAT[60 : 60 + K]
    assert found[kmer] == found[reverse_complement(kmer).lower()]
    assert found[kmer] / found.depth == pytest.approx(100, rel=0.15)
    assert found["T" * K] == 0


def test_too_few_reads_give_no_attempts(tmp_path):
    (tmp_path / "r.fa").write_text(f">r\n{REPEAT}\n")
    with pytest.raises(ngsfix.InputError, match=r"r\.fa: no attempts"):
        ngsfix.kmer_attempts(tmp_path / "r.fa")


def test_the_matrices_are_learned_by_base_and_position():
    rng, truth = random.Random(0), sample_reads(random_genome(5000), 100, 30, phreds=(60,)).truth

    def misread(true):
        is_hit = (
            base == "A" and place >= 24 and rng.random() < 0.08 for place, base in enumerate(true)
        )
        return "".join("C" if hit else base for base, hit in zip(true, is_hit, strict=True))

    reads = Reads(list(map(misread, truth)), [], truth)
    fixed = ngsfix.correct_reads(reads.bases, method="redeem", k=K)
    a_to_c, a_to_g, t_to_g = np.array(fixed.report.details["misread_matrices"])[:, [1, 2, 14]].T
    # Of a read's 18 k-mers, 6 end in its last 6 bases, and none starts there.
    assert a_to_c[-1] == pytest.approx(0.08 * 6 / 18, rel=0.2)
    assert max(a_to_c[0], a_to_g.max(), t_to_g.max()) < 0.001
    assert reads.gain(fixed.sequences) > 0.9


def test_learned_matrices_can_be_given_back(reads, tmp_path):
    learned = ngsfix.correct_reads(reads.bases, method="redeem", k=14)
    np.savetxt(tmp_path / "q.txt", learned.report.details["misread_matrices"], header="control")
    given = ngsfix.correct_reads(reads.bases, method="redeem", misread_matrices=tmp_path / "q.txt")
    assert given.report.parameters == {**learned.report.parameters, "misread_model": "given"}
    assert given.sequences == learned.sequences


PERFECT = "1 0 0 0  0 1 0 0  0 0 1 0  0 0 0 1\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        ("", "0 positions"),
        (PERFECT * 12, "12 positions, but k is 13"),
        (PERFECT + "1 0 0\n", "line 2: expected 16 chances"),
        (PERFECT.replace("1", "nan"), "line 1: expected 16 chances"),
        (PERFECT.replace("1", "0.9"), "sum to 0.9"),
        ("0.25 " * 16, "less than half"),
    ],
)
def test_a_bad_file_of_matrices_is_refused(tmp_path, text, cause):
    if text is not None:
        (tmp_path / "q.txt").write_text(text)
    with pytest.raises(ngsfix.InputError, match=rf"q\.txt.*{cause}"):
        ngsfix.correct_reads([REPEAT], method="redeem", k=K, misread_matrices=tmp_path / "q.txt")


def test_matrices_are_given_or_learned_not_both(tmp_path):
    words = ["--method", "redeem", "--misread-matrices", "q.txt", "--misread-model", "uniform"]
    assert_refused(run("correct", "-", "-o", tmp_path, *words), "not both")


@pytest.mark.parametrize("peaks", [1, 3])
def test_bic_finds_the_number_of_peaks(peaks):
    rng = np.random.default_rng(peaks)
    genome = [rng.normal(57 * g, np.sqrt(80 * g), 20_000 // g**2) for g in range(1, peaks + 1)]
    errors = rng.gamma(0.8, 1.5, 50_000)
    mixture = fit_mixture(np.concatenate([errors, *genome]).astype(np.float32), depth=48)
    assert mixture.peaks == peaks
    assert (mixture.depth, mixture.variance) == pytest.approx((57, 80), rel=0.05)
    assert np.quantile(errors, 0.9999) < mixture.threshold() < np.quantile(genome[0], 0.001)


def test_the_mixtures_em_never_lowers_the_likelihood():
    attempts, kmers = np.unique(
        np.random.default_rng(0).poisson([1, 30, 60], (999, 3)) + 0.5, return_counts=True
    )
    mixture, likelihoods = Mixture(np.full(4, 0.25), 1, 1, 20, 90, 100), []
    for _ in range(20):
        mixture, likelihood = mixture.stepped(attempts, kmers)
        likelihoods.append(likelihood)
    assert all(b >= a - 1e-6 for a, b in pairwise(likelihoods))
    assert likelihoods[-1] > likelihoods[0] + 100
