"""The adjusted Rand index, against scikit-learn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

import ngsfix
from communities import community
from ngsfix.evaluation.clusters import adjusted_rand
from support import assert_refused, run


@pytest.fixture
def tables(tmp_path):
    def write(assignments, labels):
        for name, text in (("assignments.tsv", assignments), ("labels.tsv", labels)):
            (tmp_path / name).write_text(text.replace(" ", "\t").replace("/", "\n"))
        return tmp_path, tmp_path / "labels.tsv"

    return write


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4), st.integers(1, 3)), min_size=1))
def test_weighted_items_score_as_repeated_ones(items):
    first, second, weights = np.array(items).T
    expected = adjusted_rand_score(first.repeat(weights), second.repeat(weights))
    assert adjusted_rand(first, second, weights) == pytest.approx(expected)


def test_the_command_scores_each_threshold_at_each_rank(tmp_path):
    known = community(200)
    result = ngsfix.cluster(known.write(tmp_path / "s.fa"), tmp_path, thresholds=[0.99, 0.85])
    lines = [f"r{n}\t{known.organisms[n]}\t{known.genera[n]}\n" for n in reversed(range(200))]
    (tmp_path / "labels.tsv").write_text("".join(["read\torganism\tgenus\n", *lines]))
    done = run("evaluate", "clusters", tmp_path, tmp_path / "labels.tsv")
    header, *body = (line.split("\t") for line in done.stdout.decode().splitlines())
    assert header == ["threshold", "organism", "genus"]
    for row, level in zip(body, result.levels, strict=True):
        ranks = (known.organisms, known.genera)
        expected = [adjusted_rand_score(rank, level.assignments) for rank in ranks]
        assert list(map(float, row)) == pytest.approx([level.threshold, *expected], abs=1e-6)


def test_sizes_repeated_names_and_missing_labels(tables):
    paths = tables("read 0.9/a;size=3 x/b x/b y/c y/d y/e y", "a p/b q/b p/c q/d ")
    with pytest.warns(ngsfix.NgsfixWarning, match="lacks 1 of 6"):
        scores = ngsfix.evaluate_clusters(*paths)
    assert (scores.ranks, scores.reads) == (("rank1",), 5)
    expected = adjusted_rand_score(list("pppqpq"), list("xxxxyy"))
    assert scores.adjusted_rand[0][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("labels", "phrase"),
    [("", "tabs"), ("a/b", "tabs"), ("a p/b p q", "line 2"), ("y p/z p", "in common")],
)
def test_bad_tables_are_one_line(tables, labels, phrase):
    done = run("evaluate", "clusters", *tables("read 0.9/a x/b x", labels))
    assert_refused(done, "labels.tsv", phrase)


def test_the_names_may_be_in_any_column(tables):
    scores = ngsfix.evaluate_clusters(*tables("0.9 Read/x a/x b/y c", "Genus,ID/p,b/q,c/p,a"))
    assert scores == ngsfix.ClusterScores(("0.9",), ("Genus",), ((1.0,),), 3)


def test_swapped_tables_are_noticed(tables):
    folder, labels = tables("read 0.9/a x/b x", "read genus/a p/b p")
    assert_refused(run("evaluate", "clusters", labels, folder / "assignments.tsv"), "swapped")
    assert_refused(run("evaluate", "clusters", labels, folder), "swapped")


def test_labels_that_look_like_a_slip_of_typing_are_pointed_out(tables):
    with pytest.warns(ngsfix.NgsfixWarning, match=r"'Vibrio' and 'vibrio\.' count as two"):
        ngsfix.evaluate_clusters(*tables("read 0.9/a x/b x", "a Vibrio/b vibrio."))
