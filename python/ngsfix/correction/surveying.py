"""Learning from a survey, which also takes barcodes and UMIs out of a method's sight."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ngsfix.correction.method import Job, Learned
from ngsfix.survey.sample import Survey, survey


def surveying(learn: Callable[[Job, Survey], Learned]) -> Callable[[Job], Learned]:
    """`learn` is given a job whose reads are the genome's part alone, and their survey."""

    def survey_and_learn(job: Job) -> Learned:
        found = survey(job.reads, job.pool, job.options.get("ploidy"))
        layout = found.contents.without_junctions()
        learned = learn(replace(job, reads=job.reads.with_structures(layout.structures)), found)
        details = {**learned.details, **layout.details()}
        return replace(learned, structures=layout.structures, details=details)

    return survey_and_learn
