"""Learning, stage by stage: survey, count, practise, and gather long contexts."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial

from ngsfix import _core
from ngsfix.budget import format_size
from ngsfix.correction.graph.findings import findings
from ngsfix.correction.graph.index import NO_CLEAN_READS, Index, corrector_of
from ngsfix.correction.graph.moves import Moves
from ngsfix.correction.graph.parameters import Parameters
from ngsfix.correction.graph.passes import LocalPasses, Passes, RemotePasses
from ngsfix.correction.graph.plan import Budget, Need
from ngsfix.correction.graph.sizing import best_k, has_thin_parts, need_at
from ngsfix.correction.method import Job, Learned, QualityMode
from ngsfix.errors import InputError
from ngsfix.io.outputs import Outputs
from ngsfix.io.reads import WHOLE_READ
from ngsfix.passes.executor import Saving
from ngsfix.progress import announce
from ngsfix.survey.contents import Contents, file_names
from ngsfix.survey.sample import CannotLearnError, Survey, survey

# A table this small keeps every k-mer, since that costs nothing.
FEW_KMERS: int = 500_000
NOTABLE_BYTES: int = 1 << 30
MOST_PRACTICES: int = 4
CONTEXT_GROWTH: float = 1.45
THINNEST_CONTEXT: float = 3
MOST_CONTEXTS: int = 3
# The share of drafts, which have few errors, taken to be right over a whole context.
RIGHT_DRAFTS: float = 0.85


def learn(job: Job) -> Learned:
    if not job.executor.shares_memory:
        return learned_from(index_for(job, RemotePasses(job.reads, job.executor)), job)
    passes = LocalPasses(job.reads, job.pool, job.tmp_dir)
    index = index_for(job, passes)
    return learned_from(index, job, passes.clean)


def index_for(job: Job, passes: Passes) -> Index:
    """The one that the job names, or else a new one. It is saved if the job says so."""
    budget = Budget(job.options.get("memory"), job.pool.threads)
    if job.executor.memory and budget.memory is None:
        budget = Budget(format_size(job.executor.memory), threads=1)
    if (path := job.options.get("index")) is not None:
        index = Index.load(os.fspath(path))
        budget.require(
            sum(table.size for table in index.tables), f"for the index {os.fspath(path)}"
        )
        if index.parameters and job.options.get("k", index.parameters.k) != index.parameters.k:
            raise InputError(
                f"{os.fspath(path)}: the index has k {index.parameters.k}, not {job.options['k']}"
            )
        index = index.with_contents(_contents_for(job, index.contents))
    else:
        try:
            index = _build(job, passes, budget)
        except CannotLearnError as cause:
            warnings = Learned.nothing(str(cause)).warnings
            index = Index(None, (), {"parameters": {}, "details": {}, "warnings": warnings})
    if (path := job.options.get("save_index")) is not None:
        # On its own, and now: it is what a run resumes from after a crash.
        with Outputs(job.tmp_dir) as outputs:
            index.save(outputs.create(path, compressed=False).write_raw)
    return index


def _contents_for(job: Job, stored: Contents | None) -> Contents | None:
    """An index knows the layout of its own files. Others need a look if those had any."""
    if stored is None or stored.is_all_genome:
        return stored and replace(stored, structures=job.reads.structures)
    is_given = any(structure != WHOLE_READ for structure in job.reads.structures)
    if list(stored.names) == file_names(job.reads) and not is_given:
        return stored
    return survey(job.reads, job.pool).contents


def learned_from(index: Index, job: Job, clean: _core.CleanReads = NO_CLEAN_READS) -> Learned:
    corrector, found = (
        corrector_of(index.graph(job.pool), job.qualities, job.indels, clean),
        index.findings,
    )
    saving = Saving(index.save, partial(_load_corrector, job.qualities, job.indels))
    details = {**found["details"], **(index.contents.details() if index.contents else {})}
    structures = index.contents.structures if index.contents else None
    warnings = tuple(found["warnings"])
    return Learned(corrector, found["parameters"], details, warnings, structures, saving)


def _load_corrector(
    qualities: QualityMode, indels: bool, path: str, pool: _core.Pool
) -> _core.Corrector:
    return corrector_of(Index.load(path, verify=False).graph(pool), qualities, indels)


def _build(job: Job, passes: Passes, budget: Budget) -> Index:
    surveyed = survey(job.reads, job.pool, job.options.get("ploidy"))
    surveyed.check_learnable()
    contents = surveyed.contents
    passes.reads = job.reads.with_structures(contents.structures)
    k = job.options.get("k") or best_k(surveyed)
    if not surveyed.spans(k):
        raise CannotLearnError(f"they are shorter than k, {k}")
    moves = Moves.first_guess(surveyed.siblings.slips.tolist())
    parameters = Parameters(
        k,
        surveyed.depth_at(k),
        surveyed.coverage.places,
        surveyed.siblings,
        moves,
        junctions=contents.junctions,
    )

    need = need_at(surveyed, k)
    wants_singles = need.distinct <= FEW_KMERS or has_thin_parts(surveyed)
    plan = budget.required_plan(need, keeps_singles=wants_singles)
    if job.reads.progress:
        peak = budget.overhead + plan.peak + plan.spare * budget.threads
        rounds = f" in {plan.passes} passes" * (plan.passes > 1)
        line = f"counting about {need.repeated:,} k-mers{rounds} in {format_size(peak)} of memory"
        announce(line, in_logs=budget.memory is not None or peak >= NOTABLE_BYTES)
    warnings = []
    if wants_singles and plan.min_count > 1:
        warnings.append("for lack of memory, k-mers seen once were dropped")
    kmers = passes.next_table(Index(parameters, (), {}), plan, "counting")

    graph = _core.Graph(job.pool, parameters.model, kmers.extra_bits, kmers.parts)
    parameters = _practised(parameters, graph, surveyed, job.pool)
    tables, (forks, sightings) = [kmers], graph.forks()
    wanted = orders = _orders(surveyed, parameters) if forks else []
    held = kmers.size + job.reads.reads // 8  # With a bit for each read, set if it is clean.
    while orders:
        # Each copy that passes a fork has a context of each order; errors add some seen once.
        contexts = round(len(orders) * (forks + sightings / max(parameters.depth, 1)) / 2)
        if context_plan := budget.plan(Need(4 * contexts, 3 * contexts // 2), held=held):
            parameters = replace(parameters, orders=orders)
            index = Index(parameters, [kmers], {}, contents)
            tables.append(passes.next_table(index, context_plan, "second look"))
            break
        orders = orders[::2] if len(orders) > 1 else []
    if orders != wanted:
        warnings.append("for lack of memory, repeats got less of a second look")
    table_memory = replace(plan, lanes=0).peak
    return Index(
        parameters,
        tables,
        findings(surveyed, parameters, surveyed.bases, table_memory, warnings),
        contents,
    )


def _practised(
    parameters: Parameters, graph: _core.Graph, surveyed: Survey, pool: _core.Pool
) -> Parameters:
    for _ in range(MOST_PRACTICES):
        moves = Moves.learned(graph.with_model(parameters.model).practise(pool, surveyed.sample))
        is_settled = moves.is_plain or moves.is_close_to(parameters.moves)
        parameters = replace(parameters, moves=moves)
        if is_settled:
            break
    return parameters


def _orders(surveyed: Survey, parameters: Parameters) -> list[tuple[int, float]]:
    """Ever longer contexts, while enough reads span them, each with its share of the depth."""
    k, lengths = parameters.k, []

    def share(length: int) -> float:
        spanning = surveyed.spans(length + 1) / surveyed.spans(k)
        return min(spanning / surveyed.right_share(k) * RIGHT_DRAFTS, 1)

    length = round((k - 1) * CONTEXT_GROWTH)
    while length <= _core.LONGEST_CONTEXT and share(length) * parameters.depth >= THINNEST_CONTEXT:
        lengths.append(length)
        length = round(length * CONTEXT_GROWTH)
    if len(lengths) > MOST_CONTEXTS:
        growth = (lengths[-1] / (k - 1)) ** (1 / MOST_CONTEXTS)
        lengths = [round((k - 1) * growth**step) for step in range(1, MOST_CONTEXTS + 1)]
    return [(length, share(length)) for length in lengths]
