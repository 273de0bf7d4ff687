"""`ngsfix.correct(samples=...)`: run what is left to do, and compare."""

from __future__ import annotations

import os
import time
from contextlib import closing
from dataclasses import replace

from ngsfix.correction.result import CorrectionReport, as_content
from ngsfix.correction.samples.comparison import TABLE_NAME, combined, table_of
from ngsfix.correction.samples.plate import Plate
from ngsfix.correction.samples.schedule import Schedule
from ngsfix.errors import NgsfixError
from ngsfix.io.destinations import leftovers_warning
from ngsfix.io.outputs import Outputs
from ngsfix.progress import announce, progress_bar
from ngsfix.report.files import write_reports


def correct_plate(plate: Plate) -> tuple[CorrectionReport, dict[str, NgsfixError]]:
    """The report of all samples, and by name what stopped any."""
    start = time.perf_counter()
    jobs, resources, settings = plate.jobs, plate.resources, plate.shared.settings
    outcomes: dict[str, CorrectionReport | NgsfixError] = {}
    with Outputs(force=plate.shared.force) as outputs:
        # Made first, since its lock keeps a second run out of the folder.
        table = outputs.create(os.path.join(plate.output_dir, TABLE_NAME))
        if plate.resume:
            earlier = {job.name: job.earlier_report(resources.budget.size) for job in jobs}
            outcomes |= {name: report for name, report in earlier.items() if report}
            if resources.progress:
                announce(f"{len(outcomes):,} of {len(jobs):,} samples are finished", in_logs=True)
        pending = [job for job in jobs if job.name not in outcomes]
        schedule = Schedule(settings, replace(resources, progress=False), plate.output_dir)
        with (
            progress_bar(resources.progress, "samples", len(pending), "") as advance,
            closing(schedule.outcomes(pending)) as finished,
        ):
            for name, outcome in finished:
                outcomes[name] = outcome
                advance(1)
        outcomes = {job.name: outcomes[job.name] for job in jobs}
        report = combined(settings.method_name, outcomes, time.perf_counter() - start)
        if stale := plate.leftovers():
            warnings = (*report.warnings, leftovers_warning(stale))
            report = replace(
                report, warnings=warnings, details={**report.details, "leftovers": stale}
            )
        table.write(table_of(report))
        write_reports(outputs, plate.output_dir, "correct", as_content(report))
    return report, {name: each for name, each in outcomes.items() if isinstance(each, NgsfixError)}
