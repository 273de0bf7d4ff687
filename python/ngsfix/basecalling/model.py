"""The parameters of one tile (section 2.4 of Kao's thesis), and the kernels that they set up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ngsfix import _core
from ngsfix.basecalling.phasing import Floats, phasing_matrix, unphasing_matrix

# Next to nothing, but enough that long reads with much phasing do not overflow.
BUSTARD_DAMPING: float = 1e-3
# A channel is lit in one cycle of four.
SIGNAL_POWER: float = 0.25
WORST_CONDITION: float = 1e3


@dataclass(frozen=True)
class Model:
    """Every array has the cycle as its first index.

    A cluster of brightness Λ whose templates show the shares z of A, C, G and T gives
    `Λ crosstalk z + residual (1 - decay) previous + background`, with the covariance
    `Λ² |z|² noise`. From cycle to cycle Λ falls by the share `decay`, give or take `drift`.
    """

    phasing: float
    prephasing: float
    decay: Floats
    drift: Floats
    residual: Floats
    background: Floats
    crosstalk: Floats
    noise: Floats

    @property
    def cycles(self) -> int:
        return len(self.decay)

    @property
    def level(self) -> Floats:
        """What is left of the first cycle's brightness."""
        return np.cumprod(1 - self.decay)

    @property
    def carry(self) -> Floats:
        return self.residual * (1 - self.decay)

    def caller(self, damping: float | None = None) -> _core.BaseCaller:
        """Without `damping`, phasing is undone as far as the model's noise makes it worthwhile."""
        unmix = np.linalg.inv(self.crosstalk)
        noise = unmix @ self.noise @ unmix.transpose(0, 2, 1)
        if damping is None:
            damping = float(np.median(np.diagonal(noise, axis1=1, axis2=2))) / SIGNAL_POWER
        shares = phasing_matrix(self.phasing, self.prephasing, self.cycles)
        rows = np.column_stack(
            [
                unmix.reshape(-1, 16) / self.level[:, None],
                np.linalg.inv(noise).reshape(-1, 16),
                self.background,
                self.carry,
                self.drift,
            ]
        )
        parts = rows, shares, unphasing_matrix(shares, damping).T
        return _core.BaseCaller(*(np.ascontiguousarray(part, np.float32) for part in parts))


def decay_of(level: Floats) -> Floats:
    return np.concatenate([[0.0], 1 - level[1:] / level[:-1]])


def is_invertible(matrices: Floats, condition: float = WORST_CONDITION) -> bool:
    if not np.isfinite(matrices).all():
        return False
    sizes = np.linalg.svd(matrices, compute_uv=False)
    return bool((sizes[..., -1] * condition > sizes[..., 0]).all())
