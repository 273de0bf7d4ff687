"""The kernels against edlib, and the clusters against the thesis's algorithms and definition."""

import random
from collections import defaultdict
from itertools import combinations, pairwise

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import closet_oracle
import ngsfix
from communities import community, mutated
from ngsfix import _core
from ngsfix.clustering.stages import LocalStages
from support import random_genome, reverse_complement


def measured(reads, pairs, similarity="alignment", k=12, rounds=16):
    bases = np.frombuffer("".join(reads).encode(), np.uint8)
    offsets = np.cumsum([0, *map(len, reads)]).astype(np.uint64)
    stages = LocalStages.start(_core.Pool(1), (bases, offsets), k, rounds, similarity)
    return stages.measure(np.array(pairs, np.uint32))


def members(level, guests=True):
    clusters = defaultdict(set)
    for read, cluster in [*enumerate(level.assignments), *(level.overlaps if guests else ())]:
        clusters[int(cluster)].add(int(read))
    return {frozenset(reads) for reads in clusters.values()}


def on_graph(count, scores, **keywords):
    """Cluster reads that all share k-mers, with the similarities given; others are 0."""
    gene = random_genome(200)
    reads = [gene + random_genome(12, seed + 1) for seed in range(count)]
    number = {
        strand.encode(): n
        for n, read in enumerate(reads)
        for strand in (read, reverse_complement(read))
    }

    def look_up(firsts, seconds):
        pairs = zip(map(number.get, firsts), map(number.get, seconds), strict=True)
        return [scores.get((min(pair), max(pair)), 0) for pair in pairs]

    return ngsfix.cluster(sequences=reads, similarity=look_up, **keywords).levels


@pytest.mark.parametrize("length", [100, 450, 1500])
def test_identity_is_edlibs(length):
    rng = random.Random(length)
    for seed in range(60):
        gene = random_genome(length + 60, seed)
        part = mutated(gene[30:-30], rng.randrange(length // 10), rng)
        reads = [gene, reverse_complement(part) if seed % 2 else part]
        expected = closet_oracle.identity(*reads)
        scores, opposite = measured(reads, [[0, 1], [1, 0]], rounds=64)
        # Edits are the same; the overlap's length may be counted on either sequence.
        assert (1 - scores) * len(part) == pytest.approx([(1 - expected) * len(part)] * 2, rel=0.04)
        assert scores[0] == pytest.approx(expected, abs=1e-6)
        assert opposite.tolist() == [bool(seed % 2)] * 2


def test_end_gaps_are_free_but_half_the_shorter_read_must_overlap():
    gene = random_genome(600)
    scores, _ = measured([gene[:300], gene[140:440], gene[160:460]], [[0, 1], [0, 2]])
    assert scores.tolist() == [1, 0]


def test_the_sketch_score_estimates_identity():
    rng, gene = random.Random(0), random_genome(3000)
    reads = [gene, gene[500:900], *(mutated(gene, edits, rng) for edits in (30, 150))]
    scores, _ = measured(reads, [[0, 1], [0, 2], [0, 3]], "sketch", rounds=64)
    assert scores[0] == 1
    assert scores[1:] == pytest.approx([0.99, 0.95], abs=0.006)


def test_sketching_finds_the_pairs_that_comparing_all_finds():
    reads = list({min(r, reverse_complement(r)) for r in community(250, apart=0.015).reads})
    scores, _ = measured(reads, list(combinations(range(len(reads)), 2)), rounds=64)
    [level] = ngsfix.cluster(sequences=reads, thresholds=0.95).levels
    assert level.edges == pytest.approx(np.sum(scores >= np.float32(0.95)), rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_separate_groups_come_out_as_in_the_literal_algorithm(seed):
    reads, thresholds = community(60, seed=seed).reads, [0.96, 0.85]
    expected = closet_oracle.quasi_cliques(closet_oracle.edges(reads, 0.85), thresholds, 2 / 3)
    levels = ngsfix.cluster(sequences=reads, thresholds=thresholds).levels
    for level, literal in zip(levels, expected, strict=True):
        assert {cluster for cluster in members(level) if len(cluster) > 1} == literal


def test_the_thesis_example_of_a_read_in_two_clusters():
    scores = {(0, 1): 0.9, (0, 2): 0.9, (1, 2): 0.84, (3, 4): 0.86}
    species, family = on_graph(5, scores, thresholds=[0.85, 0.8], gamma=1)
    literal = closet_oracle.quasi_cliques(scores, [0.85], 1)[0]
    assert members(species) == literal == set(map(frozenset, [{0, 1}, {0, 2}, {3, 4}]))
    assert species.partition_share < 1
    assert members(family) == set(map(frozenset, [{0, 1, 2}, {3, 4}]))
    assert family.partition_share == 1


@pytest.mark.parametrize("gamma", [0.5, 2 / 3, 1])
def test_small_clusters_are_exactly_quasi_cliques(gamma):
    rng = random.Random(gamma)
    for _ in range(15):
        scores = {pair: rng.choice([0, 0.85, 0.95]) for pair in combinations(range(20), 2)}
        for level in on_graph(20, scores, thresholds=[0.9, 0.8], gamma=gamma):
            assert len(level.sizes) < 20
            for cluster in members(level, guests=False):
                pairs = list(combinations(sorted(cluster), 2))
                edges = sum(scores[pair] >= level.threshold for pair in pairs)
                assert edges >= gamma * len(pairs) - 1e-6


def test_one_edge_does_not_pull_a_read_into_a_large_cluster():
    scores = dict.fromkeys([*combinations(range(12), 2), (0, 12)], 1)
    assert on_graph(13, scores, thresholds=0.9)[0].sizes.tolist() == [12, 1]


@pytest.mark.parametrize(("newcomers", "sizes"), [(1, [31]), (4, [30, 4])])
def test_a_few_edges_take_in_a_lone_read_but_not_a_group(newcomers, sizes):
    count = 30 + newcomers
    within = [*combinations(range(30), 2), *combinations(range(30, count), 2)]
    between = [(host, new) for host in range(5) for new in range(30, count)]
    scores = dict.fromkeys(within, 1) | dict.fromkeys(between, 0.95)
    assert on_graph(count, scores, thresholds=0.9)[0].sizes.tolist() == sizes


@pytest.fixture(scope="module")
def large():
    """Past the size at which every candidate pair is measured."""
    known = community(5000, length=200, error_rate=0.008)
    return known, ngsfix.cluster(sequences=known.reads, thresholds=[0.99, 0.98, 0.96, 0.85])


def test_each_rank_is_found_and_levels_nest(large):
    known, result = large
    assert adjusted_rand_score(known.organisms, result.levels[2].assignments) > 0.99
    assert adjusted_rand_score(known.genera, result.levels[3].assignments) == 1
    for finer, coarser in pairwise(result.levels):
        both = set(zip(finer.assignments, coarser.assignments, strict=True))
        assert len(both) == len(finer.sizes)


def test_sampled_clusters_are_close_to_quasi_cliques(large):
    known, result = large
    rng = np.random.default_rng(0)
    for level in result.levels:
        for cluster in range(3):
            pairs = rng.choice(np.flatnonzero(level.assignments == cluster), (2000, 2))
            scores, _ = measured(known.reads, pairs)
            assert np.mean(scores >= np.float32(level.threshold)) > 2 / 3 - 0.07


def test_order_strand_and_threads_change_nothing(large):
    known, result = large
    order = np.random.default_rng(0).permutation(len(known.reads))
    reads = [reverse_complement(known.reads[n]) if n % 2 else known.reads[n] for n in order]
    other = ngsfix.cluster(sequences=reads, thresholds=[0.85, 0.96, 0.98, 0.99], threads=3)
    for level, same in zip(result.levels, reversed(other.levels), strict=True):
        assert np.array_equal(level.assignments[order], same.assignments)
        assert level.partition_share == same.partition_share


def test_one_abundant_organism_costs_a_bounded_number_of_pairs_for_each_read():
    def pairs_for_each_read(count):
        rng, gene, batches = random.Random(0), random_genome(150), []

        def alike(firsts, seconds):
            batches.append(len(firsts))
            return [1] * len(firsts)

        reads = [mutated(gene, 3, rng) for _ in range(count)]
        result = ngsfix.cluster(sequences=reads, thresholds=0.95, similarity=alike)
        assert result.levels[0].sizes.tolist() == [count]
        return sum(batches) / count

    assert pairs_for_each_read(12_000) < min(50, 1.2 * pairs_for_each_read(3000))
