"""The model file: JSON, with the fit of each tile."""

from __future__ import annotations

import codecs
import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ngsfix._core import LARGEST_INTENSITY, __version__
from ngsfix.basecalling.model import Model, is_invertible
from ngsfix.basecalling.phasing import HIGHEST_RATE
from ngsfix.errors import InputError
from ngsfix.io.sources import Source

KIND: str = "ngsfix basecall model"
FORMAT: int = 1
BLOCK: int = 1 << 20
# For each array: its shape in one cycle, and its lowest and highest value.
ARRAYS: dict[str, tuple[tuple[int, ...], float, float]] = {
    "decay": ((), -1e4, 0.9999),
    "drift": ((), 1e-4, 1),
    "residual": ((), -1e4, 1e4),
    "background": ((4,), -LARGEST_INTENSITY, LARGEST_INTENSITY),
    "crosstalk": ((4, 4), -1e3, 1e3),
    "noise": ((4, 4), -1e12, 1e12),
}


@dataclass(frozen=True)
class TileModel:
    lane: int
    tile: int
    first_cycle: int
    model: Model


def dumps(fits: list[TileModel]) -> bytes:
    tiles = [
        {"lane": fit.lane, "tile": fit.tile, "first_cycle": fit.first_cycle}
        | {f.name: np.asarray(getattr(fit.model, f.name)).tolist() for f in fields(Model)}
        for fit in fits
    ]
    content = {"kind": KIND, "format": FORMAT, "version": __version__, "tiles": tiles}
    return json.dumps(content, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def load(source: Source) -> list[TileModel]:
    try:
        return _parsed(source)
    except InputError as cause:
        raise InputError(f"{source.label}: {cause}") from None


def nearest(fits: list[TileModel], lane: int, tile: int) -> TileModel:
    """The tile's own fit, or else that of its nearest neighbour."""
    return min(fits, key=lambda fit: (abs(fit.lane - lane), abs(fit.tile - tile)))


def _parsed(source: Source) -> list[TileModel]:
    foreign = InputError("not a model from ngsfix basecall --save-model")
    blocks = source.blocks(BLOCK)
    head = next(blocks, b"").removeprefix(codecs.BOM_UTF8)
    if not head.lstrip().startswith(b"{"):
        raise foreign
    try:
        content = json.loads(b"".join([head, *blocks]))
    except (ValueError, RecursionError) as error:
        raise InputError(f"the model is damaged or cut short ({error})") from None
    if content.get("kind") != KIND:
        raise foreign
    if (found := content.get("format")) != FORMAT:
        raise InputError(f"the model has format {found!r:.20}, and this ngsfix reads {FORMAT}")
    tiles = content.get("tiles")
    if not (isinstance(tiles, list) and tiles and all(isinstance(tile, dict) for tile in tiles)):
        raise InputError("the model holds no tiles")
    return [_tile_model(entry, number) for number, entry in enumerate(tiles, 1)]


def _tile_model(entry: dict[str, Any], number: int) -> TileModel:
    def fault(name: str) -> InputError:
        return InputError(f"fit {number:,}: {name} is missing or impossible")

    def checked(name: str, shape: tuple[int, ...], low: float, high: float) -> Any:  # noqa: ANN401
        try:
            values = np.array(entry.get(name), np.float64)
        except (TypeError, ValueError, OverflowError):
            raise fault(name) from None
        if values.shape != shape or not ((values >= low) & (values <= high)).all():
            raise fault(name)
        return values

    cycles = max(1, len(decay)) if isinstance(decay := entry.get("decay"), list) else 1
    model = Model(
        phasing=float(checked("phasing", (), 0, 2 * HIGHEST_RATE)),
        prephasing=float(checked("prephasing", (), 0, 2 * HIGHEST_RATE)),
        **{name: checked(name, (cycles, *shape), *span) for name, (shape, *span) in ARRAYS.items()},
    )
    if abs(np.cumsum(np.log10(1 - model.decay))).max() > 9:
        raise fault("decay")
    if not is_invertible(model.crosstalk, 1e6):
        raise fault("crosstalk")
    symmetric = np.allclose(model.noise, model.noise.transpose(0, 2, 1))
    if (
        not (symmetric and is_invertible(model.noise, 1e9))
        or np.linalg.eigvalsh(model.noise).min() < 1e-15
    ):
        raise fault("noise")
    lane, tile, first = (
        int(checked(name, (), 0, 1e12)) for name in ("lane", "tile", "first_cycle")
    )
    return TileModel(lane, tile, first, model)
