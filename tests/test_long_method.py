"""Long reads: the choice of method, both haplotypes, hard inputs, the same bytes anywhere."""

import gzip
import random
import warnings

import edlib
import pytest

import ngsfix
from ngsfix.errors import InputError, NgsfixWarning, ResourceError
from support import SAMPLES, dna, reverse_complement


def mutated(rng, bases, rate):
    others = {base: "ACGT".replace(base, "") for base in "ACGT"}
    return "".join(rng.choice(others[b]) if rng.random() < rate else b for b in bases)


def pieces(rng, genome, count, size):
    """From a ring, so that the depth is even."""
    starts = (rng.randrange(len(genome)) for _ in range(count))
    return [
        rng.choice((str, reverse_complement))((genome + genome)[at : at + size]) for at in starts
    ]


def misread(rng, true, rate):
    """Substitutions, insertions and deletions alike, at Q10 among Q35, away from the ends."""
    bases, qualities = list(true), ["D"] * len(true)
    for at in rng.sample(range(20, len(true) - 20), round(rate * len(true))):
        bases[at] = rng.choice(("", mutated(rng, true[at], 1), true[at] + dna(rng, 1)))
        qualities[at], qualities[at + 1] = "+" * len(bases[at]), "+" * len(bases[at + 1])
    return "".join(bases), "".join(qualities)


def sequenced(rng, truths, rate=0.01):
    return tuple(map(list, zip(*(misread(rng, true, rate) for true in truths), strict=True)))


def wrong(reads, truths):
    return sum(read != true for read, true in zip(reads, truths, strict=True))


@pytest.fixture(scope="module")
def diploid():
    """Two haplotypes that differ by SNPs and by the length of a run, in long and short reads."""
    rng = random.Random(1)
    left, right = dna(rng, 6000), dna(rng, 6000)
    first = f"{left}C{'A' * 9}G{right}"
    second = f"{mutated(rng, left, 0.002)}C{'A' * 10}G{mutated(rng, right, 0.002)}"
    truths = pieces(rng, first, 45, 4000) + pieces(rng, second, 45, 4000)
    truths += pieces(rng, first, 10, 500)
    return (*sequenced(rng, truths), truths)


@pytest.fixture(scope="module")
def fastq(diploid, tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "reads.fq"
    records = enumerate(zip(*diploid[:2], strict=True))
    path.write_text("".join(f"@r{n}\n{bases}\n+\n{scores}\n" for n, (bases, scores) in records))
    return path


def test_long_reads_are_chosen_for_and_both_haplotypes_come_out_true(diploid):
    bases, qualities, truths = diploid
    result = ngsfix.correct_reads(bases, qualities)
    assert result.report.method == "long"
    assert wrong(bases, truths) == 100
    assert wrong(result.sequences, truths) <= 1
    assert list(map(len, result.qualities)) == list(map(len, result.sequences))
    assert result.report.parameters["error_rate"] == pytest.approx(0.01, rel=0.1)
    assert 25 <= result.report.parameters["depth"] <= 36


def test_reads_without_qualities_are_corrected(diploid):
    assert wrong(ngsfix.correct_reads(diploid[0]).sequences, diploid[2]) <= 2


@pytest.mark.filterwarnings("ignore::ngsfix.errors.NgsfixWarning")
def test_short_reads_and_the_graphs_own_arguments_get_the_graph(diploid):
    bases = diploid[0][:20]
    assert ngsfix.correct_reads([read[:300] for read in bases]).report.method == "graph"
    assert ngsfix.correct_reads(bases, method="graph").report.method == "graph"
    report = ngsfix.correct_reads(diploid[0], k=21).report
    assert (report.method, report.parameters["k"]) == ("graph", 21)


def test_copies_of_a_repeat_and_their_haplotypes_stay_apart():
    rng = random.Random(2)
    copy = dna(rng, 6000)
    paralog = mutated(rng, copy, 0.02)
    versions = [copy, mutated(rng, copy, 0.002), paralog, mutated(rng, paralog, 0.002)]
    truths = [read for version in versions for read in pieces(rng, version, 20, 4000)]
    assert wrong(ngsfix.correct_reads(*sequenced(rng, truths)).sequences, truths) <= 1


def test_a_lone_read_of_another_strain_keeps_its_variants():
    rng = random.Random(3)
    genome = dna(rng, 5000)
    strain = mutated(rng, genome, 0.01)
    bases, qualities = sequenced(rng, pieces(rng, genome, 40, 4000))
    result = ngsfix.correct_reads([*bases, strain[:4000]], [*qualities, "D" * 4000])
    assert result.sequences[-1] == strain[:4000]


def test_an_error_of_one_strand_is_no_haplotype():
    rng = random.Random(4)
    genome = f"{dna(rng, 1500)}CAG{dna(rng, 1500)}"
    bases, qualities = sequenced(rng, [genome] * 6 + [reverse_complement(genome)] * 20)
    bases += [f"{genome[:1501]}G{genome[1502:]}"] * 14
    qualities += ["D" * 1501 + "'" + "D" * 1501] * 14
    assert ngsfix.correct_reads(bases, qualities).sequences[-14:] == [genome] * 14


def test_a_read_of_several_tiles_is_corrected_throughout():
    rng = random.Random(5)
    genome = dna(rng, 170_000)
    bases, qualities = sequenced(rng, [genome] * 3 + [reverse_complement(genome)] * 3, 0.002)
    assert ngsfix.correct_reads(bases, qualities).sequences[0] == genome


def test_true_reads_of_a_satellite_array_come_out_as_they_were():
    rng = random.Random(6)
    unit = dna(rng, 171)
    truths = pieces(rng, "".join(mutated(rng, unit, 0.01) for _ in range(100)), 60, 5000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NgsfixWarning)
        assert wrong(ngsfix.correct_reads(truths, ["I" * 5000] * 60).sequences, truths) == 0


def test_reads_with_a_tenth_of_errors_are_corrected():
    rng = random.Random(7)
    truths = pieces(rng, dna(rng, 3000), 60, 2500)
    found = ngsfix.correct_reads(*sequenced(rng, truths, 0.1)).sequences
    left = sum(edlib.align(*pair)["editDistance"] for pair in zip(found, truths, strict=True))
    assert left <= 0.01 * 60 * 250


def test_reads_too_noisy_come_out_unchanged_with_a_warning():
    rng = random.Random(7)
    bases, qualities = sequenced(rng, pieces(rng, dna(rng, 3000), 30, 2500), 0.4)
    with pytest.warns(NgsfixWarning, match="left unchanged.*too noisy"):
        assert ngsfix.correct_reads(bases, qualities).sequences == bases


def test_unknown_bases_are_filled_and_odd_reads_come_out(diploid):
    true = diploid[2][0]
    holes = [true.index(base, 100 * n) for n, base in enumerate("ACGT", 1)]
    holed = "".join("N" if at in holes else base for at, base in enumerate(true))
    odd = ["", "A", "N" * 3000, "A" * 3000, "AC" * 2000]
    assert ngsfix.correct_reads([*diploid[0], holed, *odd]).sequences[100:] == [true, *odd]


def test_lengths_and_qualities_follow_their_keywords(diploid):
    bases, qualities, _ = diploid
    result = ngsfix.correct_reads(bases, qualities, indels=False)
    assert list(map(len, result.sequences)) == list(map(len, bases))
    assert result.report.edits_by_kind["substitution"] > 1000
    scores = "".join(ngsfix.correct_reads(bases, qualities, quality_mode="posterior").qualities)
    assert sum(score > "I" for score in scores) > 0.99 * len(scores)


def test_threads_a_budget_an_index_and_workers_give_the_same_bytes(fastq, tmp_path):
    def output(name, **options):
        assert ngsfix.correct(fastq, tmp_path / name, **options).method == "long"
        return (tmp_path / name / fastq.name).read_bytes()

    index = tmp_path / "long.index"
    expected = output("first", threads=1, memory="100M", save_index=index)
    assert expected != fastq.read_bytes()
    assert output("threads", threads=3) == expected
    assert output("index", index=index) == expected
    with pytest.raises(InputError, match="index is of the long method"):
        ngsfix.correct(fastq, tmp_path / "graph", method="graph", index=index)
    distributed = pytest.importorskip("distributed")
    cluster = {"processes": False, "n_workers": 2, "dashboard_address": None}
    with distributed.Client(**cluster) as client:
        assert output("dask", client=client) == expected


def test_too_small_a_budget_is_refused_with_one_that_would_do(fastq, tmp_path):
    with pytest.raises(ResourceError, match=r"too little to hold these long reads; \d+M would do"):
        ngsfix.correct(fastq, tmp_path, memory="10M", method="long")


@pytest.mark.parametrize(("platform", "rate"), [("hifi", 0.0015), ("r10", 0.01)])
def test_simulated_platforms_have_their_rates_and_are_corrected(platform, rate, tmp_path):
    (tmp_path / "genome.fa").write_text(f">g\n{dna(random.Random(8), 30_000)}\n")
    made = ngsfix.simulate_reads(tmp_path / "genome.fa", tmp_path, platform=platform, depth=20)
    assert made.bases / made.reads > 8000
    assert made.errors / made.bases == pytest.approx(rate, rel=0.2)
    report = ngsfix.correct(made.files, tmp_path / "out")
    assert report.bases_changed == pytest.approx(made.errors, rel=0.1)


def test_a_budget_that_only_the_graph_fits_gets_the_graph():
    truths = pieces(random.Random(2), dna(random.Random(3), 3000), 1500, 3000) * 16
    with pytest.warns(NgsfixWarning) as caught:
        result = ngsfix.correct_reads(truths, memory="94M")
    assert "get the graph method" in str(caught[0].message)
    assert (result.report.method, result.sequences) == ("graph", truths)


def small_sample():
    rng = random.Random(4)
    truths = pieces(rng, dna(rng, 3000), 30, 2000)
    return (*sequenced(rng, truths), truths)


@pytest.mark.parametrize("layout", [1, 2])
def test_the_stored_index_still_corrects(layout, tmp_path):
    """It was saved from `small_sample()`. One read alone has no others to be corrected by."""
    stored, index = SAMPLES / f"long-index-{layout}.gz", tmp_path / "index"
    index.write_bytes(gzip.decompress(stored.read_bytes()))
    bases, qualities, truths = small_sample()
    result = ngsfix.correct_reads(bases, qualities, index=index)
    assert (result.report.method, result.sequences) == ("long", truths)
    assert ngsfix.correct_reads(bases[:1], qualities[:1], index=index).sequences == truths[:1]
    unseen = sequenced(random.Random(5), truths[:1])
    assert ngsfix.correct_reads(*unseen, index=index).sequences == truths[:1]


def test_another_strain_keeps_its_variants_under_an_index(tmp_path):
    rng = random.Random(9)
    genome = dna(rng, 3000)
    ngsfix.correct_reads(*sequenced(rng, [genome] * 40), save_index=tmp_path / "index")
    truths = [mutated(rng, genome, 0.002)] * 12
    result = ngsfix.correct_reads(*sequenced(rng, truths), index=tmp_path / "index")
    assert result.sequences == truths


def test_the_second_of_two_individuals_keeps_its_alleles():
    rng = random.Random(10)
    first = dna(rng, 2000)
    second = first[:700] + mutated(rng, first[700], 1) + first[701:1500] + first[1530:]
    truths = [first] * 400 + [second] * 20
    assert wrong(ngsfix.correct_reads(*sequenced(rng, truths)).sequences[400:], truths[400:]) <= 1


def test_the_survey_finds_a_umi_and_leaves_it_alone():
    rng = random.Random(11)
    genes = [dna(rng, 1500) for _ in range(4)]
    truths = [dna(rng, 12) + rng.choice(genes) for _ in range(300)]
    result = ngsfix.correct_reads(*sequenced(rng, truths))
    assert (result.report.method, result.report.read_structures) == ("long", ("12S+T",))
    assert wrong(result.sequences, truths) <= 3


def test_a_read_structure_holds(diploid, fastq, tmp_path):
    ngsfix.correct(fastq, tmp_path, read_structure="300M+T")
    found = (tmp_path / fastq.name).read_text().splitlines()[1::4]
    bases, _, truths = diploid
    assert [read[:300] for read in found] == [read[:300] for read in bases]
    assert wrong([read[-150:] for read in found], [true[-150:] for true in truths]) <= 1


def test_masked_bases_do_not_outvote_the_one_read_that_knows_them():
    genome = dna(random.Random(12), 4000)
    masked = genome[:2000] + "N" * 20 + genome[2020:]
    reads = [genome, *(masked[50 * n :] for n in range(1, 12))]
    assert ngsfix.correct_reads(reads).sequences == reads


def test_short_and_long_files_in_one_run_get_a_warning(tmp_path):
    rng = random.Random(0)
    genome, paths = dna(rng, 3000), [tmp_path / "short.fa", tmp_path / "long.fa"]
    for path, size in zip(paths, (100, 2000), strict=True):
        reads = enumerate(pieces(rng, genome, 60, size))
        path.write_text("".join(f">{path.stem}{number}\n{read}\n" for number, read in reads))
    with pytest.warns(NgsfixWarning) as caught:
        ngsfix.correct(paths, tmp_path / "out")
    assert any("each kind in a run of its own" in str(each.message) for each in caught)
