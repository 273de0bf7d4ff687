"""A saved index serves other lanes of its sample, and no other sample."""

import pytest

import ngsfix
from support import assert_refused, changed_at, random_genome, run, sample_reads

GENOME = random_genome(20_000)


def strain(step):
    genome = GENOME
    for place in range(step // 2, len(genome), step):
        genome = changed_at(genome, place)
    return genome


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    path, reads = tmp_path_factory.mktemp("kinship") / "index", sample_reads(GENOME, 30)
    ngsfix.correct_reads(reads.bases, reads.qualities, save_index=path)
    return path


@pytest.mark.parametrize("depth", [0.1, 3, 40])
@pytest.mark.parametrize("phreds", [(12, 30, 38), (16,)])
def test_another_lane_is_corrected_even_if_it_is_worse_and_full_of_duplicates(index, depth, phreds):
    reads = sample_reads(GENOME, depth, seed=5, phreds=phreds)
    reads += reads
    result = ngsfix.correct_reads(reads.bases, reads.qualities, index=index)
    assert reads.gain(result.sequences) > 0.9


@pytest.mark.parametrize(
    ("genome", "depth", "cause"),
    [
        (strain(500), 30, r"agree on a base that it lacks at about one place in [45]\d\d;"),
        (strain(500), 2, "agree on a base"),
        (strain(7000), 30, "agree on a base"),
        (strain(20), 10, "it has only"),
        (random_genome(20_000, "stranger"), 30, r"it has only 0\.0% of the reads' k-mers"),
        (random_genome(20_000, "stranger"), 0.2, "it has only"),
    ],
    ids=["strain", "thin strain", "close strain", "relative", "stranger", "thin stranger"],
)
@pytest.mark.parametrize("has_qualities", [True, False])
def test_another_sample_is_refused(index, genome, depth, cause, has_qualities):
    reads = sample_reads(genome, depth, seed=5)
    with pytest.raises(ngsfix.InputError, match=f"the index is of another sample: .*{cause}"):
        ngsfix.correct_reads(reads.bases, reads.qualities if has_qualities else None, index=index)


def test_a_stranger_among_the_lanes_is_named_and_nothing_is_written(index, tmp_path):
    lanes = tmp_path / "own.fq", tmp_path / "stranger.fq"
    for path, genome in zip(lanes, (GENOME, random_genome(5000, "stranger")), strict=True):
        path.write_bytes(sample_reads(genome, 10, seed=5).fastq())
    done = run("correct", *lanes, "-o", tmp_path / "out", "--index", index)
    assert_refused(done, index, "another sample", lanes[1])
    assert (done.returncode, (tmp_path / "out").exists()) == (3, False)
