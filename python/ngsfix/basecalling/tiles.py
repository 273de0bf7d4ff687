"""Calls tiles, one after another, and keeps their tally."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.basecalling.bustard import fit_bustard
from ngsfix.basecalling.em import LEAST_IN_WINDOW, WINDOW, fit_model, windows_for
from ngsfix.basecalling.model import BUSTARD_DAMPING, Model
from ngsfix.basecalling.phasing import Floats
from ngsfix.basecalling.saved import TileModel, nearest
from ngsfix.errors import InputError
from ngsfix.io.intensities.tile import MOST_CYCLES, Tile

# Both in cycles of clusters.
SAMPLE_SIZE: int = 900_000
BLOCK_SIZE: int = 1 << 19
LARGEST_SAMPLE: int = 12_000


@dataclass
class TileCaller:
    method: str
    chastity: bool
    seed: int
    pool: _core.Pool
    given: list[TileModel] | None
    warn: Callable[[str], object]
    fits: list[TileModel] = field(default_factory=list)
    summaries: list[dict[str, Any]] = field(default_factory=list)
    # By cycle: the bases written, the sum of their qualities, and those of Q30 or more.
    tally: NDArray[np.int64] = field(default_factory=lambda: np.zeros((3, MOST_CYCLES), np.int64))
    _pooled: list[str] = field(default_factory=list)

    def fastq(self, tile: Tile) -> Iterator[bytes]:
        """The tile's reads, in blocks."""
        if not tile.clusters:
            self.warn(f"{tile.label}: holds no clusters")
            return
        if any((fit.lane, fit.tile) == (tile.lane, tile.number) for fit in self.fits):
            self.warn(f"{_name(tile)} came before, so the names of reads may repeat")
        # By the tile's own numbers, so that its calls do not depend on the other inputs.
        rng = np.random.default_rng([self.seed, tile.lane, tile.number])
        sample, seed = _sample(tile, rng), int(rng.integers(2**63))
        plain = fit_bustard(sample)
        model = plain if self.method == "bustard" else self._model(tile, sample, plain, seed)
        del sample
        bustard = plain.caller(BUSTARD_DAMPING)
        caller = bustard if self.method == "bustard" else model.caller()

        prefix, reads, quality_sum = f"{tile.lane}:{tile.number}:", 0, 0
        step = max(BLOCK_SIZE // tile.cycles // 16, 4 * self.pool.threads) * 16
        for start in range(0, tile.clusters, step):
            block = np.ascontiguousarray(tile.values[:, :, start : start + step], np.float32)
            bases, qualities, kept = caller.call(self.pool, block, self.method, start, seed)
            if not self.chastity:
                kept[:] = True
            elif caller is not bustard:
                kept = bustard.call(self.pool, block, "bustard", start, seed)[2]
            written = qualities.reshape(-1, tile.cycles)[kept]
            sums = written.sum(axis=0, dtype=np.int32)
            self.tally[0, : tile.cycles] += len(written)
            self.tally[1:, : tile.cycles] += [sums, (written >= 30).sum(axis=0, dtype=np.int32)]
            reads, quality_sum = reads + len(written), quality_sum + int(sums.sum())
            positions = None if tile.positions is None else tile.positions[start : start + step]
            yield _core.format_calls(prefix, start + 1, positions, bases, qualities, kept)
        self.fits.append(TileModel(tile.lane, tile.number, tile.first_cycle, model))
        self.summaries.append(_summary(tile, model, reads, quality_sum))

    def finish(self) -> None:
        if self._pooled:
            others = len(self._pooled) - 1
            self.warn(self._pooled[0] + (f" (and so for {others:,} more tiles)" if others else ""))

    def _model(self, tile: Tile, sample: Floats, plain: Model, seed: int) -> Model:
        if self.given is not None:
            fit = nearest(self.given, tile.lane, tile.number)
            if (fit.first_cycle, fit.model.cycles) != (tile.first_cycle, tile.cycles):
                raise InputError(
                    f"{_name(tile)} has {tile.cycles} cycles from cycle {tile.first_cycle}, "
                    f"but the model has {fit.model.cycles} from cycle {fit.first_cycle}"
                )
            return fit.model
        clusters = sample.shape[2]
        windows = windows_for(clusters, tile.cycles)
        if len(windows) == 1 or clusters * WINDOW < LEAST_IN_WINDOW:
            span = "all cycles" if len(windows) == 1 else f"{len(windows[-1])} cycles at a time"
            few = (
                f"cycles ({tile.cycles})" if tile.cycles < 2 * WINDOW else f"clusters ({clusters})"
            )
            self._pooled.append(
                f"{_name(tile)} has too few {few} for windows of {WINDOW} cycles, "
                f"so its parameters are pooled over {span}"
            )
        return fit_model(sample, plain, self.pool, seed)


def _name(tile: Tile) -> str:
    return f"{tile.label}: lane {tile.lane}, tile {tile.number}"


def _sample(tile: Tile, rng: np.random.Generator) -> Floats:
    """Random clusters in random order, without those that were never imaged."""
    size = min(tile.clusters, SAMPLE_SIZE // tile.cycles, LARGEST_SAMPLE)
    picks = rng.choice(tile.clusters, size, replace=False)
    rows = tile.values.transpose(2, 0, 1)
    picked = (
        rows[picks].transpose(1, 2, 0) if rows[0].flags.c_contiguous else tile.values[..., picks]
    )
    sample = np.ascontiguousarray(picked, np.float32)
    imaged = sample.any(axis=(0, 1))
    return sample if imaged.all() else sample.compress(imaged, axis=2)


def _summary(tile: Tile, model: Model, reads: int, quality_sum: int) -> dict[str, Any]:
    return {
        "input": tile.label,
        "lane": tile.lane,
        "tile": tile.number,
        "first_cycle": tile.first_cycle,
        "cycles": tile.cycles,
        "clusters": tile.clusters,
        "reads": reads,
        "mean_quality": round(quality_sum / max(1, reads * tile.cycles), 2),
        "phasing": round(model.phasing, 6),
        "prephasing": round(model.prephasing, 6),
        "crosstalk": model.crosstalk.mean(axis=0).round(4).tolist(),
        "decay": model.decay.round(5).tolist(),
        "residual": model.residual.round(4).tolist(),
    }
