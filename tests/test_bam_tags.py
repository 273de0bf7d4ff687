"""Tags along the bases stay true: as htslib reads them, they follow the listed edits."""

import random
from array import array

import pytest

import ngsfix
from bams import REVERSED, UNMAPPED, as_text, read_bam, record, write_bam
from support import edits_in, random_genome, sample_reads

GROUPS = [("C+mh?", "C", 2), ("A+a.", "A", 1), ("G-76792", "G", 1)]
KINETICS = {"fi": "B", "fp": "B", "ri": "B", "rp": "B", "ip": "H", "pw": "H"}
STALE_EVERY = 10


def tagged(number, bases, rng):
    """A read with up to two indels, and with the tags of both platforms."""
    for _ in range(rng.randrange(3)):
        at = rng.randrange(len(bases))
        bases = bases[:at] + rng.choice(["", bases[at] + rng.choice("ACGT")]) + bases[at + 1 :]
    sites, chances = "", array("B")
    for heading, letter, codes in GROUPS:
        called = sorted(rng.sample(range(bases.count(letter)), bases.count(letter) // 2))
        skips = (site - before - 1 for before, site in zip([-1, *called], called, strict=False))
        sites += heading + "".join(f",{skip}" for skip in skips) + ";"
        chances.extend(rng.choices(range(128), k=codes * len(called)))
    length = len(bases)
    tags = [("MM", sites), ("ML", chances), ("MN", length + (number % STALE_EVERY == 0))]
    for name, kind in {**KINETICS, "xy": "f"}.items():
        tags.append((name, array(kind, rng.choices(range(1, 256), k=length))))
    tags += [("mv", array("b", [5] + [1, 0] * length)), ("iq", "5" * length), ("zm", number)]
    tags += [("qs", 7), ("qe", 7 + length), ("px", array("I", [3, 90])), ("sn", array("f", [2, 9]))]
    for starts, lengths in (("ns", "nl"), ("as", "al")):
        edges = sorted(rng.sample(range(length + 1), 8))
        spans = [end - start for start, end in zip(edges[::2], edges[1::2], strict=True)]
        tags += [(starts, array("I", edges[::2])), (lengths, array("I", spans))]
    tags.append(("aq", array("B", range(4))))
    return record(f"r{number}", bases, "7" * length, UNMAPPED | REVERSED * (number % 3 == 0), tags)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("tags"), random.Random(0)
    reads = sample_reads(random_genome(4000), depth=40, length=200, phreds=(24,))
    write_bam(folder / "in.bam", [tagged(n, bases, rng) for n, bases in enumerate(reads.bases)])
    return folder


@pytest.fixture(scope="module")
def corrected(folder):
    """The report, and for each read: its record before, its record after, and its edits."""
    with pytest.warns(ngsfix.NgsfixWarning, match="BAM tags"):
        report = ngsfix.correct(folder / "in.bam", folder / "out", edits=folder / "edits.tsv")
    assert min(report.edits_by_kind[kind] for kind in ("insertion", "deletion")) > 100
    edits = edits_in(folder / "edits.tsv")
    both = zip(read_bam(folder / "in.bam"), read_bam(folder / "out" / "in.bam"), strict=True)
    return report, [(old, new, edits[old.query_name]) for old, new in both]


def edited(items, edits, inserted):
    items = list(items)
    for position, old, new in reversed(edits):
        if old == "-":
            items.insert(position, inserted)
        elif new == "-":
            del items[position]
    return items


def is_stale(read):
    return read.get_tag("zm") % STALE_EVERY == 0


def test_calls_of_modified_bases_stay_on_their_bases(corrected):
    for old, new, edits in corrected[1]:
        if is_stale(old):
            continue
        origins = edited(range(old.query_length), edits, None)
        replaced = {position for position, letter, _ in edits if letter != "-"}
        assert new.get_tag("MN") == new.query_length == len(origins)
        assert new.modified_bases_forward == {
            kind: [(origins.index(at), chance) for at, chance in calls if at not in replaced]
            for kind, calls in old.modified_bases_forward.items()
        }
        assert len(new.modified_bases_forward) == 4


def test_kinetics_stay_on_their_bases(corrected):
    for old, new, edits in corrected[1]:
        for name, kind in KINETICS.items():
            step = -1 if name.startswith("r") else 1
            expected = edited(old.get_tag(name)[::step], edits, 0)[::step]
            assert (new.get_tag(name).typecode, list(new.get_tag(name))) == (kind, expected)


def test_what_cannot_be_moved_is_dropped_and_counted(corrected):
    report, reads = corrected
    shifted = stale = 0
    for old, new, edits in reads:
        lost = set()
        if any("-" in edit for edit in edits):
            lost, shifted = {"mv", "iq", "px", "xy"}, shifted + 1
        if edits and is_stale(old):
            lost, stale = lost | {"MM", "ML", "MN"}, stale + 1
        assert [name for name, _ in new.tags] == [name for name, _ in old.tags if name not in lost]
        for name in {"mv", "iq", "px", "xy", "zm", "RG", "sn"} - lost:
            assert new.get_tag(name) == old.get_tag(name)
    assert report.warnings[-1].endswith(
        f"dropped: ML from {stale}, MM from {stale}, MN from {stale}, "
        f"iq from {shifted}, mv from {shifted}, px from {shifted}, "
        f"xy from {shifted} of the reads"
    )


def test_the_ends_of_the_query_stay_its_length_apart(corrected):
    for _, new, _ in corrected[1]:
        assert new.get_tag("qe") - new.get_tag("qs") == new.query_length


def test_nucleosomes_and_open_patches_keep_their_bases(corrected):
    for old, new, edits in corrected[1]:
        origins = edited(range(old.query_length), edits, None)
        for starts, lengths in (("ns", "nl"), ("as", "al")):
            spans = zip(old.get_tag(starts), old.get_tag(lengths), strict=True)
            places = [
                [n for n, at in enumerate(origins) if at in range(a, a + b)] for a, b in spans
            ]
            assert list(new.get_tag(starts)) == [some[0] for some in places if some]
            assert list(new.get_tag(lengths)) == [some[-1] + 1 - some[0] for some in places if some]
        assert list(new.get_tag("aq")) == [score for score, some in enumerate(places) if some]


def with_tags_in_titles(path):
    return as_text("fastq", path, "-T", "*")


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
def test_tags_in_titles_fare_as_those_of_bam_and_become_real_tags(folder, corrected):
    (folder / "in.fq").write_text(with_tags_in_titles(folder / "in.bam"))
    expected = with_tags_in_titles(folder / "out" / "in.bam")
    report = ngsfix.correct(folder / "in.fq", output_files=folder / "out.fq")
    assert (folder / "out.fq").read_text().splitlines() == expected.splitlines()
    assert report.warnings[-1] == corrected[0].warnings[-1]
    ngsfix.correct(folder / "in.fq", output_files=folder / "converted.bam")
    assert with_tags_in_titles(folder / "converted.bam").splitlines() == expected.splitlines()
