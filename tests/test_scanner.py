"""The scanner against dnaio, with a block border at every offset."""

import io
from itertools import pairwise

import dnaio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ngsfix import InputError, _core

PRINTABLE = "".join(map(chr, range(33, 127)))
# The scanner holds back a file's first few hundred bytes, which would hide every border in them.
LEAD = ("lead", "ACGT" * 70, "I" * 280)

titles = st.text("r1/:@+> \t", max_size=8).map(str.strip)
line_ends = st.sampled_from(["\n", "\r\n"])
widths = st.integers(1, 12)


@st.composite
def records(draw):
    bases = draw(st.text("ACGTNacgtuRY.", max_size=24))
    symbols = draw(st.sampled_from(["@+>I", PRINTABLE]))
    return draw(titles), bases, draw(st.text(symbols, min_size=len(bases), max_size=len(bases)))


files = st.lists(records(), min_size=1, max_size=4).map(lambda rest: [LEAD, *rest])


def wrapped(text, width, end):
    return end.join(text[at : at + width] for at in range(0, len(text), width)) + end


def fastq(reads, end="\n", repeat_title=False, width=1000):
    return "".join(
        f"@{title}{end}{wrapped(bases, width, end)}+{title * repeat_title}{end}"
        + wrapped(qualities, width, end)
        for title, bases, qualities in reads
    ).encode()


def by_dnaio(text):
    with dnaio.open(io.BytesIO(text)) as file:
        return [(read.name, read.sequence, read.qualities or "") for read in file]


def scanned(text, *borders):
    scanner = _core.Scanner()
    blocks = [text[start:end] for start, end in pairwise([0, *borders, len(text)])]
    chunks = [c for block in [*blocks, b""] if (c := scanner.feed(block)) is not None]
    assert b"".join(chunk.text() for chunk in chunks) == text
    columns = (zip(c.titles(), c.sequences(), c.qualities(), strict=True) for c in chunks)
    return [tuple(map(bytes.decode, read)) for column in columns for read in column]


def assert_scans_as(text, expected):
    for border in range(270, len(text)):
        assert scanned(text, border) == expected
    assert scanned(text, *range(1, len(text))) == expected


@settings(max_examples=40)
@given(files, line_ends, st.booleans(), st.booleans())
def test_fastq(reads, end, repeat_title, last_newline):
    text = fastq(reads, end, repeat_title)
    expected = by_dnaio(text)
    assert_scans_as(text if last_newline else text.removesuffix(end.encode()), expected)


@settings(max_examples=25)
@given(files, line_ends, widths)
def test_wrapped_fastq_holds_what_unwrapped_does(reads, end, width):
    text = fastq(reads[:1], end) + fastq(reads[1:], end, width=width)
    assert_scans_as(text, by_dnaio(fastq(reads)))


@settings(max_examples=25)
@given(files, line_ends, widths, st.integers(0, 2))
def test_fasta(reads, end, width, blank_lines):
    lines = (f">{title}{end}{wrapped(bases, width, end)}" for title, bases, _ in reads)
    text = (end * blank_lines).join(lines).encode()
    assert_scans_as(text, by_dnaio(text))


def test_fastq_cut_anywhere_is_refused_as_dnaio_refuses_it():
    text = fastq([LEAD, ("a b", "ACGT", "@+II"), ("c", "GG", "+@")], repeat_title=True)
    refused = 0
    for length in range(1, len(text)):
        try:
            expected = by_dnaio(text[:length])
        except dnaio.FileFormatError:
            refused += 1
            with pytest.raises(InputError, match="cut short"):
                scanned(text[:length])
        else:
            assert scanned(text[:length]) == expected
    assert refused == len(text) - 6  # Each record is whole with its last newline and without.
