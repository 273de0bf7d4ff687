"""`ngsfix.simulate_intensities`: clusters drawn from the BayesCall model."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike, path_of
from ngsfix.basecalling import saved
from ngsfix.basecalling.model import Model
from ngsfix.basecalling.phasing import HIGHEST_RATE, Floats, indicators, phasing_matrix, spread
from ngsfix.errors import InputError
from ngsfix.io.destinations import check_folder, check_outputs, warn_of_leftovers
from ngsfix.io.intensities.cif import cif_header, cif_values
from ngsfix.io.intensities.tile import MOST_CYCLES
from ngsfix.io.outputs import Outputs
from ngsfix.io.reads import open_reads
from ngsfix.io.sources import check_inputs
from ngsfix.simulation import bases
from ngsfix.simulation.library import Genome

FORMATS: dict[str, str] = {"text": "_int.txt", "cif": ".cif"}
# The thesis prints no crosstalk. This is like a Genome Analyzer's: [channel, base].
CROSSTALK: tuple[tuple[float, ...], ...] = (
    (0.68, 0.14, 0.02, 0.03),
    (0.40, 0.42, 0.03, 0.03),
    (0.02, 0.03, 1.20, 0.04),
    (0.03, 0.03, 0.40, 0.50),
)
BRIGHTNESS: float = 2000.0
BRIGHTNESS_SPREAD: float = 0.3
# The share of an overlapped cluster's light that is its neighbour's.
OVERLAPS: tuple[float, float] = (0.1, 0.45)
BLOCK_SIZE: int = 1 << 19
ROW: int = 2000
MOST_TILES: int = 200


@dataclass(frozen=True)
class SimulatedIntensities:
    """`files` has a path for each tile. `model` holds the true parameters, as `--model` reads."""

    files: tuple[str, ...]
    truth: str
    model: str
    clusters: int
    cycles: int


def simulate_intensities(
    output_dir: PathLike,
    *,
    genome: PathLike | None = None,
    clusters: int = 10_000,
    cycles: int = 76,
    tiles: int = 1,
    phasing: float = 3e-8,
    prephasing: float = 3.3e-3,
    decay: float = 0.01,
    drift: float = 0.025,
    residual: float = 0.55,
    t_buildup: float = 0.1,
    noise: float = 0.22,
    overlap_rate: float = 0.0,
    format: str = "text",
    seed: int = 0,
    force: bool = False,
) -> SimulatedIntensities:
    """Write intensities as s_1_0001_int.txt and so on, with truth.fa and model.json.

    Args:
        output_dir: Gets the files.
        genome: A FASTA file to take the reads from. Default: random bases.
        clusters: In each tile.
        cycles: The length of the reads.
        tiles: Each is one file.
        phasing: The chance that a template falls behind in a cycle.
        prephasing: The chance that it runs ahead.
        decay: The share of its brightness that a cluster loses in a cycle.
        drift: The standard deviation of that share.
        residual: The share of the cycle before that is seen again, at the last cycle. It grows
            with the square of the cycle.
        t_buildup: The share of a cluster's light that also shows as T, whatever the base, at the
            last cycle (the thesis's "anomalous T"). It grows likewise.
        noise: The standard deviation of each concentration, as a share of the signal.
        overlap_rate: The share of clusters that also show a second, dimmer sequence.
        format: "text", or "cif" for s_1_0001.cif.
        seed: The same seed gives the same files.
        force: Replace outputs that exist.

    Raises:
        NgsfixError: With nothing written.
    """
    inputs, output_dir = [] if genome is None else [path_of(genome)], path_of(output_dir)
    with Faults() as faults:
        faults.whole("clusters", clusters, 1, 10**8)
        faults.whole("cycles", cycles, 1, MOST_CYCLES)
        faults.whole("tiles", tiles, 1, MOST_TILES)
        faults.number("phasing", phasing, 0, HIGHEST_RATE)
        faults.number("prephasing", prephasing, 0, HIGHEST_RATE)
        faults.number("decay", decay, 0, 0.2)
        faults.number("drift", drift, 0.001, 0.2)
        faults.number("residual", residual, 0, 0.9)
        faults.number("t_buildup", t_buildup, 0, 1)
        faults.number("noise", noise, 0.001, 1)
        faults.number("overlap_rate", overlap_rate, 0, 1)
        faults.one_of("format", format, FORMATS)
        faults.whole("seed", seed, 0)
        check_folder(output_dir, faults)
        if inputs:
            check_inputs(inputs, None, faults)
    names = [f"s_1_{tile:04}{FORMATS[format]}" for tile in range(1, tiles + 1)]
    paths = [os.path.join(output_dir, name) for name in (*names, "truth.fa", "model.json")]
    with Faults() as faults:
        if (1 - decay) ** cycles < 1e-6:
            faults.add(f"a decay of {decay:g} leaves no light after {cycles} cycles")
        check_outputs(paths, inputs, force, faults)

    # In the thesis's runs, the first third of the cycles shows little of either effect.
    growth = np.linspace(0, 1, cycles) ** 2
    dyes = np.tile(CROSSTALK, (cycles, 1, 1))
    crosstalk = dyes + t_buildup * growth[:, None, None] * dyes[..., 3:]
    # Its size is fixed, as in a fit, so that `decay` is all the loss of light.
    crosstalk *= np.sum(CROSSTALK) / crosstalk.sum(axis=(1, 2), keepdims=True)
    model = Model(
        phasing=float(phasing),
        prephasing=float(prephasing),
        decay=np.array([0.0] + [decay] * (cycles - 1)),
        drift=np.full(cycles, float(drift)),
        residual=residual * growth,
        background=np.zeros((cycles, 4)),
        crosstalk=crosstalk,
        noise=noise**2 * dyes @ dyes.transpose(0, 2, 1),
    )
    cell = _FlowCell(model, overlap_rate, inputs, np.random.default_rng(seed))
    with Outputs(force=force) as outputs:
        *files, truth, true_model = map(outputs.create, paths)
        for tile, file in enumerate(files, 1):
            parts = []
            for start in range(0, clusters, BLOCK_SIZE // cycles):
                numbers = np.arange(start, min(clusters, start + BLOCK_SIZE // cycles))
                reads, values = cell.clusters(len(numbers))
                if format == "cif":
                    parts.append(cif_values(values))
                    places = [b"%d" % number for number in numbers + 1]
                else:
                    rows = np.stack(np.broadcast_arrays(1.0, tile, *divmod(numbers, ROW)), axis=1)
                    file.write(_core.format_intensities(rows, values.transpose(2, 0, 1).copy()))
                    places = [b"%d:%d" % divmod(number, ROW) for number in numbers.tolist()]
                records = zip(places, reads, strict=True)
                truth.write(b"".join(b">1:%d:%s\n%s\n" % (tile, *record) for record in records))
            if parts:
                file.write(cif_header(cycles, clusters) + np.concatenate(parts, axis=2).tobytes())
        true_model.write(saved.dumps([saved.TileModel(1, 1, 1, model)]))
    warn_of_leftovers(output_dir, r"s_\d+_\d+(_int\.txt|\.cif)", paths)
    return SimulatedIntensities(tuple(paths[:-2]), paths[-2], paths[-1], clusters * tiles, cycles)


class _FlowCell:
    def __init__(
        self, model: Model, overlap_rate: float, genomes: list[str], rng: np.random.Generator
    ) -> None:
        self._model: Model = model
        self._overlap_rate: float = overlap_rate
        self._rng: np.random.Generator = rng
        self._shares: Floats = phasing_matrix(model.phasing, model.prephasing, model.cycles)
        with open_reads(genomes) as records:
            self._genomes: list[Genome] = [Genome(file) for file in records.files]

    def clusters(self, count: int) -> tuple[list[bytes], Floats]:
        """The true reads, and their intensities [cycle, channel, cluster] by (2.5) to (2.8)."""
        model, rng = self._model, self._rng
        codes = self._sequences(count)
        templates = indicators(codes.T)
        if self._overlap_rate:
            overlaps = rng.uniform(*OVERLAPS, count) * (rng.random(count) < self._overlap_rate)
            templates += overlaps * (indicators(self._sequences(count).T) - templates)
        steps = 1 + model.drift[:, None] * rng.standard_normal((model.cycles, count))
        steps[0] = BRIGHTNESS * rng.lognormal(0, BRIGHTNESS_SPREAD, count)
        brightness = (np.cumprod(abs(steps), axis=0) * model.level[:, None]).astype(np.float32)
        signal = spread(templates, self._shares) * brightness[:, None]
        scatter = rng.standard_normal(signal.shape, np.float32)
        scatter *= np.linalg.norm(signal, axis=1, keepdims=True)
        values = model.crosstalk.astype(np.float32) @ signal
        values += np.linalg.cholesky(model.noise).astype(np.float32) @ scatter
        for cycle, carry in enumerate(model.carry[1:].tolist(), 1):
            values[cycle] += carry * values[cycle - 1]
        text, length = bases.decode(codes), codes.shape[1]
        return [text[at : at + model.cycles] for at in range(0, len(text), length)], values

    def _sequences(self, count: int) -> bases.Codes:
        """[cluster, position]. Random bases stand in for a genome's unknown ones."""
        length = len(self._shares)
        codes = self._rng.integers(0, 4, (count, length), np.uint8)
        for genome in self._genomes:
            places = genome.fragments(self._rng, np.full(count, length))
            if places.lengths.min() < length:
                raise InputError(f"the genome has a record of under {length} bases")
            known = genome.true_reads(self._rng, places, 0)[0].codes
            known = known.reshape(count, length)
            codes = np.where(known == bases.UNKNOWN, codes, known)
        return codes
