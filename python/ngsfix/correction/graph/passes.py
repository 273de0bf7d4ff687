"""The two counts: of the k-mers, which become unitigs, and of the paths across their forks."""

from __future__ import annotations

from contextlib import closing

from ngsfix import _core
from ngsfix.budget import LARGEST
from ngsfix.correction.graph.index import Index
from ngsfix.correction.graph.parameters import Parameters
from ngsfix.correction.graph.plan import ContextPlan, KmerPlan
from ngsfix.correction.method import Job
from ngsfix.io.scratch import Spool
from ngsfix.passes.bins import Feed, Step, count_in_bins
from ngsfix.passes.executor import Saving


def unitigs_of(job: Job, parameters: Parameters, plan: KmerPlan) -> _core.Unitigs:
    shared = job.executor.share(parameters.model, Saving(Index(parameters).save, _load_model))
    fill = Step(_add_kmers, (parameters.k, shared))
    groups = count_in_bins(
        job.executor,
        Feed.of(job.reads),
        "counting",
        plan.binning,
        fill,
        _pieces,
        shared,
        plan.least_count,
    )
    with closing(groups), closing(Spool(job.tmp_dir, LARGEST if plan.holds_pieces else 0)) as spool:
        parts = [part for group in groups for part in spool.keep(group)]
        # Where the k-mers seen once are worth keeping, so are those seen twice.
        drops_errors = plan.least_count > 1
        return _core.Unitigs.glued(job.pool, parts, parameters.model, drops_errors)


def contexts_of(job: Job, index: Index, plan: ContextPlan) -> _core.HashedTable:
    shared = job.executor.share(index.graph(), Saving(index.save, _load_graph))
    fill = Step(_add_paths, (shared, plan.orders, plan.counts_landmarks))
    shards = count_in_bins(
        job.executor, Feed.of(job.reads), "following paths", plan.binning, fill, _shard
    )
    with closing(shards):
        return _core.HashedTable.of_shards(shards)


def _load_model(path: str, _pool: _core.Pool) -> _core.GraphModel:
    parameters = Index.load(path).parameters
    assert parameters is not None
    return parameters.model


def _load_graph(path: str, _pool: _core.Pool) -> _core.Graph | None:
    return Index.load(path).graph()


def _add_kmers(
    pool: _core.Pool, bins: _core.Bins, block: _core.Block, k: int, model: _core.GraphModel
) -> None:
    bins.add_kmers(pool, block, k, model)


def _pieces(
    pool: _core.Pool, group: _core.BinGroup, model: _core.GraphModel, least_count: int
) -> list[bytes]:
    return group.pieces(pool, model, least_count)


def _add_paths(
    pool: _core.Pool,
    bins: _core.Bins,
    block: _core.Block,
    graph: _core.Graph,
    orders: list[tuple[int, float]],
    counts_landmarks: bool,
) -> None:
    bins.add_paths(pool, block, graph, orders, counts_landmarks)


def _shard(pool: _core.Pool, group: _core.BinGroup) -> bytes:
    return group.shard(pool)
