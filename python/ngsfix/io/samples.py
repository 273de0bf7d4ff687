"""Which files make which sample. Their reads decide, and their names label and break ties."""

from __future__ import annotations

import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ngsfix.arguments import Faults
from ngsfix.io.batches import batches_of
from ngsfix.io.file_names import ILLUMINA_INDEX, ORPHANS, shared_name, shared_start
from ngsfix.io.mates import ACCESSION, Input, Lane, grouped, lanes_of
from ngsfix.io.read_file import glimpse_of

# What Illumina's software adds to a sample's name: its row in the sheet, the lane and the part.
ILLUMINA_TAIL: re.Pattern[str] = re.compile(r"(?P<row>_S\d+)?((_L\d{3})?_\d{3}|_L\d{3})$")
# How others name a lane. A larval stage is written so too, which is why the reads must agree.
LANE: re.Pattern[str] = re.compile(r"(?i)[._-](?:L|lane)0*(\d)(?![^._-])")
# Files that a warning names for each cause. The report lists all.
MOST_NAMED: int = 12
FOR_SINGLE_READS: str = "if it has none, list the samples in a sheet"


@dataclass(frozen=True)
class Sample:
    """`parts` has an item for each lane or batch: a file of reads, or two files of mates.

    Files of their `barcodes` go with them, and so do `orphans`, whose mates a trimmer dropped.
    `place` is where a sheet first lists it, for messages.
    """

    name: str
    parts: tuple[tuple[str, ...], ...]
    place: str = field(default="", compare=False)
    barcodes: tuple[str, ...] = ()
    orphans: tuple[str, ...] = ()

    @property
    def paths(self) -> tuple[str, ...]:
        return (*(path for part in self.parts for path in part), *self.orphans, *self.barcodes)


@dataclass(frozen=True)
class Study:
    """`passed_over` has the cause for each file of reads that is in no sample."""

    samples: Sequence[Sample] = ()
    passed_over: Mapping[str, str] = field(default_factory=dict)
    doubts: Sequence[str] = ()

    @property
    def warnings(self) -> list[str]:
        lines = []
        for cause, paths in grouped(sorted(self.passed_over), self.passed_over.get).items():
            lines.append(f"passed over ({cause}): {_listed(paths)}")
        return [*lines, *self.doubts]

    def of_whole_fragments(self) -> Study:
        """For counting amplicons, where a lone mate or a barcode would be a false variant."""
        left = dict(self.passed_over)
        for sample in self.samples:
            left |= dict.fromkeys(sample.barcodes, "barcodes")
            left |= dict.fromkeys(sample.orphans, "reads that lost their mates")
        samples = [replace(sample, barcodes=(), orphans=()) for sample in self.samples]
        return replace(self, samples=samples, passed_over=left)


class _Label(NamedTuple):
    """Lanes with one label are a sample. `detail` and then `folder` tell apart two of one name."""

    name: str
    detail: str
    folder: str


def group_samples(paths: Sequence[str], faults: Faults) -> Study:
    """The samples in order of name, whatever the order of `paths`. Each path is in one of them, or
    is passed over."""
    inputs = [Input(path, glimpse_of(path)) for path in sorted(paths)]
    passed_over = {f.path: "index reads" for f in inputs if ILLUMINA_INDEX.search(f.stem)}
    if passed_over and len(passed_over) == len(inputs):
        faults.unusable_input(inputs[0].path, "holds index reads, and no other reads go with it")
    lanes = lanes_of([file for file in inputs if file.path not in passed_over])
    lanes.sort(key=lambda lane: lane.files[0].path)
    lone = {lane.files[0]: lane for lane in lanes if len(lane.files) == 1}

    labels: dict[Lane, _Label] = {}
    doubts = []
    for batches in batches_of(list(lone)):
        twins = _twins(batches.files)
        passed_over |= {file.path: "BAM of reads that are there as FASTQ" for file in twins}
        label = _Label(batches.name, batches.detail, batches.folder)
        labels |= {lone.pop(file): label for file in batches.files}
        if not batches.are_numbered:
            files = _listed([file.path for file in batches.files])
            doubts.append(f"{files} have one barcode, so are one sample; a sheet can part them")
    lanes = [lane for lane in lanes if lane.files[0].path not in passed_over]
    _check_endings([file for lane in lanes for file in lane.files], faults)
    orphans = _orphans(list(lone), [lane for lane in lanes if len(lane.files) == 2])
    lanes = [lane for lane in lanes if lane.files[0] not in orphans]
    _check_mates([file for file in lone if file not in orphans], lanes, faults)
    labels |= _labels([lane for lane in lanes if lane not in labels])

    groups, orphans_of = grouped(lanes, labels.__getitem__), grouped(orphans, orphans.__getitem__)
    samples = [
        Sample(
            name,
            tuple(tuple(file.path for file in lane.files) for lane in groups[label]),
            barcodes=tuple(file.path for lane in groups[label] for file in lane.barcodes),
            orphans=tuple(f.path for lane in groups[label] for f in orphans_of.get(lane, ())),
        )
        for label, name in _names(list(groups)).items()
    ]
    return Study(sorted(samples, key=lambda sample: sample.name), passed_over, doubts)


def _listed(paths: Sequence[str]) -> str:
    named, others = ", ".join(paths[:MOST_NAMED]), paths[MOST_NAMED:]
    if not others:
        return named
    folder = os.path.dirname(shared_start(others)) or os.curdir
    return f"{named} and {len(others):,} more under {folder}"


def _twins(batches: Sequence[Input]) -> list[Input]:
    """MinKNOW can write a run in both formats, and each read must count once."""
    bams = [file for file in batches if file.path.lower().endswith("bam")]
    runs = {file.glimpse and file.glimpse.run for file in {*batches} - {*bams}}
    is_unknown = None in runs
    return [
        file
        for file in bams
        if runs and (is_unknown or (file.glimpse and file.glimpse.run) in {None, *runs})
    ]


def _check_endings(files: Sequence[Input], faults: Faults) -> None:
    for one, *others in grouped(files, lambda file: (file.folder, file.stem)).values():
        for other in others:
            cause = "have one name but for their endings; give only one"
            faults.add(f"{one.path} and {other.path} {cause}")


def _orphans(lone: Sequence[Input], pairs: Sequence[Lane]) -> dict[Input, Lane]:
    """Each file of reads that lost their mates, with the pair that it was split from."""
    starts = {}
    for pair in pairs:
        shared = shared_start([file.stem for file in pair.files])
        starts[pair.files[0].folder, re.sub(r"(paired[._-])?[^._-]*$", "", shared)] = pair
    orphans = {}
    for file in lone:
        ends = range(len(file.stem), -1, -1) if ORPHANS.search(file.stem) else ()
        names = [file.stem[:end] for end in ends]
        # The archives' tools write them as SRR1.fastq, beside SRR1_1.fastq and SRR1_2.fastq.
        names += [f"{file.stem}_"] if ACCESSION.fullmatch(file.stem) else []
        if hosts := [starts[file.folder, name] for name in names if (file.folder, name) in starts]:
            orphans[file] = hosts[0]
    return orphans


def _check_mates(lone: Sequence[Input], lanes: Sequence[Lane], faults: Faults) -> None:
    """A study may be of first reads alone, or of second reads alone, but not of a mixture."""
    pairs = [lane.files[0] for lane in lanes if len(lane.files) == 2]
    paired_kinds = {file.marks[0].is_clear for file in pairs if file.marks}
    marks = {file: file.marks[0] for file in lone if file.marks and file.may_have_mate}
    # Files that are named alike, and yet were found to be no mates, are a series.
    alike = Counter((file.folder, mark.before, mark.after) for file, mark in marks.items())
    marks = {f: m for f, m in marks.items() if alike[f.folder, m.before, m.after] == 1}
    has_first = any(mark.number == 1 for mark in marks.values())
    for file, mark in marks.items():
        is_mixed = mark.is_clear in paired_kinds or (
            mark.is_clear and mark.number == 2 and has_first
        )
        # The titles may show that the name's number is not that of a mate.
        if is_mixed and mark.number in (1, 2) and file.mate in (None, mark.number):
            missing = "second" if mark.number == 1 else "first"
            faults.unusable_input(file.path, f"its {missing} mate is missing; {FOR_SINGLE_READS}")


def _labels(lanes: Sequence[Lane]) -> dict[Lane, _Label]:
    marks = (
        (lane.files[0].folder, lane.files[0].clear_mark) for lane in lanes if not lane.files[1:]
    )
    alike = Counter((folder, mark.before, mark.after) for folder, mark in marks if mark)
    labels = {lane: _own_label(lane, alike) for lane in lanes}

    pooled = _libraries(labels)
    return {lane: pooled.get(label, label) for lane, label in labels.items()}


def _libraries(labels: Mapping[Lane, _Label]) -> dict[_Label, _Label]:
    """One label for those of the lanes of a library, which may lie in folders of their own."""
    libraries: defaultdict[tuple[str | None, ...], list[tuple[_Label, int]]] = defaultdict(list)
    for lane, label in labels.items():
        glimpse, number = lane.files[0].glimpse, LANE.search(lane.files[0].stem)
        if glimpse and number and glimpse.lane == int(number[1]):
            key = LANE.sub("", label.name), label.detail, glimpse.run, glimpse.barcode
            libraries[key].append((label, glimpse.lane))
    pooled: dict[_Label, _Label] = {}
    for members in libraries.values():
        own = sorted({label for label, _ in members})
        # One lane under two labels is the same reads twice, as before and after trimming.
        if len(own) > 1 and len(set(members)) == len({number for _, number in members}):
            pooled |= dict.fromkeys(own, own[0]._replace(name=LANE.sub("", own[0].name)))
    return pooled


def _own_label(lane: Lane, alike: Mapping[tuple[str, str, str], int]) -> _Label:
    """`alike` counts the lone files that have a name but for its clear mark."""
    first, detail = lane.files[0], ""
    name, mark = first.stem, first.clear_mark
    if len(lane.files) == 2:
        name, detail = shared_name(first.path, lane.files[1].path)
    elif mark and mark.number and alike[first.folder, mark.before, mark.after] == 1:
        name = mark.before[:-1] + mark.after if mark.before else mark.after[1:]
    tail = ILLUMINA_TAIL.search(name)
    if tail and tail.start() and (tail["row"] or "_L" in tail[0]):
        name, detail = name[: tail.start()], (tail["row"] or "") + detail
    elif mark and mark.after == "_001":
        # Without a row or a lane, only a number after the mark is no part of the name.
        name = name.removesuffix("_001")
    # Files called only R1 and R2 take their folder's name.
    name = name or os.path.basename(os.path.abspath(first.folder)) or "sample"
    return _Label(name, detail, first.folder)


def _names(labels: Sequence[_Label]) -> dict[_Label, str]:
    names = {label: label.name for label in labels}
    for longer in ("{0}{1}", "{2}{0}{1}"):
        for namesakes in grouped(labels, names.__getitem__).values():
            for label in namesakes if len(namesakes) > 1 else ():
                names[label] = longer.format(*label[:2], os.path.join(label.folder, ""))
    return names
