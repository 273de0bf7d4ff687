"""Learning, stage by stage: survey, count, train the costs of moves, and count paths."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

from ngsfix import _core
from ngsfix.budget import LACK_OF_MEMORY, Budget, format_size
from ngsfix.correction.graph.findings import findings
from ngsfix.correction.graph.index import Index
from ngsfix.correction.graph.moves import Moves
from ngsfix.correction.graph.one_strand import one_strand_shares
from ngsfix.correction.graph.parameters import Parameters
from ngsfix.correction.graph.passes import contexts_of, unitigs_of
from ngsfix.correction.graph.plan import plan_contexts, plan_kmers
from ngsfix.correction.graph.sizing import best_k, need_at, wants_singles
from ngsfix.correction.graph.thin_copies import linked_rates
from ngsfix.correction.method import Job, Learned, QualityMode
from ngsfix.errors import InputError
from ngsfix.io.reads import WHOLE_READ
from ngsfix.io.scratch import Spool
from ngsfix.passes.executor import Saving
from ngsfix.progress import NOTABLE_BYTES, announce
from ngsfix.survey.contents import Contents, file_names
from ngsfix.survey.sample import CannotLearnError, Survey, survey

# The costs of moves have settled after this many rounds on every set tried.
MOST_TRAINING_ROUNDS: int = 4
# Each context is this many times as long as the one before, and there are at most so many.
CONTEXT_GROWTH: float = 1.45
MOST_CONTEXTS: int = 3
# In reads: a context that fewer are expected to span tells nothing.
THINNEST_CONTEXT: float = 3
# The share of paths, which have few errors, taken to be right over a whole context.
RIGHT_PATHS: float = 0.85
# Reads on which trimming is tried, if it is not asked for: enough to see a fault of one in 200.
TRIAL_READS: int = 4000
# The trial takes at most one fragment in this many, so that it does not slow a small run either.
DENSEST_TRIAL: int = 32


def learn(job: Job) -> Learned:
    path = job.options.get("index")
    index = _new_index(job, job.budget) if path is None else _loaded(os.fspath(path), job)
    found, contents = index.findings, index.contents
    one_in = _trial_of_one_in(job)
    corrector_of = partial(_corrector, job.qualities, job.indels, one_in)
    return Learned(
        corrector_of(index),
        found["parameters"],
        {**found["details"], **(contents.details() if contents else {})},
        tuple(found["warnings"]),
        contents.structures if contents else None,
        Saving(index.save, partial(_load_corrector, corrector_of)),
        one_in,
    )


def _trial_of_one_in(job: Job) -> int | None:
    """The fragments that each one in the trial of trimming stands for; None to trim them all."""
    return None if job.trim else max(job.reads.reads // TRIAL_READS, DENSEST_TRIAL)


def _corrector(
    qualities: QualityMode, indels: bool, trial_of_one_in: int | None, index: Index
) -> _core.Corrector:
    return index.corrector(qualities, indels).with_trimming(index.graph(), trial_of_one_in)


def _load_corrector(
    corrector_of: Callable[[Index], _core.Corrector], path: str, _pool: _core.Pool
) -> _core.Corrector:
    return corrector_of(Index.load(path))


def _loaded(path: str, job: Job) -> Index:
    index = Index.load(path)
    if index.parameters and job.options.get("k", index.parameters.k) != index.parameters.k:
        raise InputError(f"{path}: the index has k {index.parameters.k}, not {job.options['k']}")
    return index.with_contents(_contents_for(job, index.contents))


def _contents_for(job: Job, stored: Contents | None) -> Contents | None:
    """An index knows the layout of its own files. Others need a look if those had any."""
    if stored is None or stored.is_all_genome:
        return stored and replace(stored, structures=job.reads.structures)
    is_given = any(structure != WHOLE_READ for structure in job.reads.structures)
    if list(stored.names) == file_names(job.reads) and not is_given:
        return stored
    return survey(job.reads, job.pool).contents


def _new_index(job: Job, budget: Budget) -> Index:
    try:
        surveyed = survey(job.reads, job.pool, job.options.get("ploidy"))
        surveyed.check_learnable()
        k = job.options.get("k") or best_k(surveyed)
        if not surveyed.spans(k):
            raise CannotLearnError(f"they are shorter than k, {k}")
    except CannotLearnError as cause:
        warnings = Learned.nothing(str(cause)).warnings
        if job.trim:
            warnings = (f"the reads were not corrected, and cut only by mates and poly-G: {cause}",)
        return Index(None, findings={"parameters": {}, "details": {}, "warnings": warnings})
    genome_only = job.reads.with_structures(surveyed.contents.structures)
    return _built(replace(job, reads=genome_only), budget, surveyed, k)


def _built(job: Job, budget: Budget, surveyed: Survey, k: int) -> Index:
    siblings, contents, warnings = surveyed.siblings, surveyed.contents, []
    moves, depth = Moves.first_guess(siblings.slips.tolist()), surveyed.depth_at(k)
    places = surveyed.coverage.places
    parameters = Parameters(k, depth, places, siblings, moves, junctions=contents.junctions)

    need = need_at(surveyed, k)
    keeps_singles = wants_singles(surveyed, need)
    plan = plan_kmers(budget, need, k, Spool(job.tmp_dir), keeps_singles=keeps_singles)
    # The finished index is about as large, and each worker will hold one.
    job.executor.require_room(plan.peak)
    if keeps_singles and plan.least_count > 1:
        warnings.append(f"{LACK_OF_MEMORY}, k-mers seen once were dropped")
    if job.reads.progress:
        peak = budget.overhead + plan.peak
        line = (
            f"counting about {need.repeated.kmers:,} k-mers in {format_size(peak)} of memory "
            f"and {format_size(plan.binning.size)} of temporary space"
        )
        announce(line, in_logs=budget.given is not None or peak >= NOTABLE_BYTES)
    unitigs = unitigs_of(job, parameters, plan)

    parameters = _trained(parameters, unitigs, surveyed, job.pool)
    index = Index(parameters, unitigs, contents=contents)
    wanted = _orders(surveyed, parameters) if unitigs.forks()[0] else []
    has_mates = any(group.are_mates for group in job.reads.layout.groups)
    if context_plan := plan_contexts(budget, unitigs, wanted, depth, has_mates=has_mates):
        parameters = replace(parameters, orders=context_plan.orders)
        index = replace(
            index, parameters=parameters, contexts=contexts_of(job, index, context_plan)
        )
    if list(parameters.orders) != wanted:
        warnings.append(f"{LACK_OF_MEMORY}, repeats were told apart by fewer long contexts")
    elif context_plan and has_mates and not context_plan.counts_landmarks:
        warnings.append(f"{LACK_OF_MEMORY}, repeats were told apart without the help of mates")
    inserts = _insert_sizes(job, _core.Graph(parameters.model, unitigs)) if has_mates else []
    return replace(index, findings=findings(surveyed, parameters, inserts, plan.peak, warnings))


def _insert_sizes(job: Job, graph: _core.Graph) -> list[int | None]:
    """Of the first pairs."""
    with closing(replace(job.reads, progress=False).blocks("")) as blocks:
        first = next((block for block in blocks if block.is_paired), None)
    return graph.insert_sizes(job.pool, first.load()) if first else []


def _trained(
    parameters: Parameters, unitigs: _core.Unitigs, surveyed: Survey, pool: _core.Pool
) -> Parameters:
    for _ in range(MOST_TRAINING_ROUNDS):
        counts = _core.Graph(parameters.model, unitigs).count_moves(pool, surveyed.sample)
        moves = Moves.learned(counts, parameters.siblings.slips.tolist())
        is_settled = moves.is_plain or moves.is_close_to(parameters.moves)
        parameters = replace(parameters, moves=moves)
        if is_settled:
            break
    one_strand = one_strand_shares(counts["kept_lessers"])
    rates = linked_rates(counts["linked_bases"], counts["linked_differences"])
    return replace(parameters, one_strand=one_strand, linked_rates=rates)


def _orders(surveyed: Survey, parameters: Parameters) -> list[tuple[int, float]]:
    """Ever longer contexts, while enough reads span them, each with its share of the depth."""
    k, lengths = parameters.k, []

    def share(length: int) -> float:
        spanning = surveyed.spans(length + 1) / surveyed.spans(k)
        return min(spanning / surveyed.right_share(k) * RIGHT_PATHS, 1)

    length = round((k - 1) * CONTEXT_GROWTH)
    while length <= _core.LONGEST_CONTEXT and share(length) * parameters.depth >= THINNEST_CONTEXT:
        lengths.append(length)
        length = round(length * CONTEXT_GROWTH)
    if len(lengths) > MOST_CONTEXTS:
        growth = (lengths[-1] / (k - 1)) ** (1 / MOST_CONTEXTS)
        lengths = [round((k - 1) * growth**step) for step in range(1, MOST_CONTEXTS + 1)]
    return [(length, share(length)) for length in lengths]
