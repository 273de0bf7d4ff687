"""Correct sequencing errors, call bases from Illumina intensities and cluster metagenomic reads.

`__all__` is the whole public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ngsfix._core import __version__ as __version__

if TYPE_CHECKING:
    from ngsfix.basecalling.result import BaseCalls as BaseCalls
    from ngsfix.basecalling.run import basecall as basecall
    from ngsfix.clustering.result import Clustering as Clustering
    from ngsfix.clustering.result import ClusterLevel as ClusterLevel
    from ngsfix.clustering.run import cluster as cluster
    from ngsfix.correction.files import correct as correct
    from ngsfix.correction.in_memory import CorrectedReads as CorrectedReads
    from ngsfix.correction.in_memory import correct_reads as correct_reads
    from ngsfix.correction.redeem.attempts import KmerAttempts as KmerAttempts
    from ngsfix.correction.redeem.attempts import kmer_attempts as kmer_attempts
    from ngsfix.correction.result import CorrectionReport as CorrectionReport
    from ngsfix.denoising.result import Chimera as Chimera
    from ngsfix.denoising.result import Denoised as Denoised
    from ngsfix.denoising.run import denoise as denoise
    from ngsfix.errors import ArgumentError as ArgumentError
    from ngsfix.errors import InputError as InputError
    from ngsfix.errors import NgsfixError as NgsfixError
    from ngsfix.errors import NgsfixWarning as NgsfixWarning
    from ngsfix.errors import OutputError as OutputError
    from ngsfix.errors import ResourceError as ResourceError
    from ngsfix.errors import SampleError as SampleError
    from ngsfix.evaluation.calls import CallScores as CallScores
    from ngsfix.evaluation.calls import evaluate_calls as evaluate_calls
    from ngsfix.evaluation.clusters import ClusterScores as ClusterScores
    from ngsfix.evaluation.clusters import evaluate_clusters as evaluate_clusters
    from ngsfix.evaluation.reads import ReadScores as ReadScores
    from ngsfix.evaluation.reads import evaluate_reads as evaluate_reads
    from ngsfix.simulation.genome import SimulatedGenome as SimulatedGenome
    from ngsfix.simulation.genome import simulate_genome as simulate_genome
    from ngsfix.simulation.intensities import SimulatedIntensities as SimulatedIntensities
    from ngsfix.simulation.intensities import simulate_intensities as simulate_intensities
    from ngsfix.simulation.reads import SimulatedReads as SimulatedReads
    from ngsfix.simulation.reads import simulate_reads as simulate_reads
    from ngsfix.spectra.files import spectrum as spectrum
    from ngsfix.spectra.result import Spectrum as Spectrum

# Each name is imported on first use, so that no command pays for another's imports.
_HOMES: dict[str, str] = {
    "ArgumentError": "errors",
    "BaseCalls": "basecalling.result",
    "CallScores": "evaluation.calls",
    "Chimera": "denoising.result",
    "ClusterLevel": "clustering.result",
    "ClusterScores": "evaluation.clusters",
    "Clustering": "clustering.result",
    "CorrectedReads": "correction.in_memory",
    "CorrectionReport": "correction.result",
    "Denoised": "denoising.result",
    "InputError": "errors",
    "KmerAttempts": "correction.redeem.attempts",
    "NgsfixError": "errors",
    "NgsfixWarning": "errors",
    "OutputError": "errors",
    "ReadScores": "evaluation.reads",
    "ResourceError": "errors",
    "SampleError": "errors",
    "SimulatedGenome": "simulation.genome",
    "SimulatedIntensities": "simulation.intensities",
    "SimulatedReads": "simulation.reads",
    "Spectrum": "spectra.result",
    "basecall": "basecalling.run",
    "cluster": "clustering.run",
    "correct": "correction.files",
    "correct_reads": "correction.in_memory",
    "denoise": "denoising.run",
    "evaluate_calls": "evaluation.calls",
    "evaluate_clusters": "evaluation.clusters",
    "evaluate_reads": "evaluation.reads",
    "kmer_attempts": "correction.redeem.attempts",
    "simulate_genome": "simulation.genome",
    "simulate_intensities": "simulation.intensities",
    "simulate_reads": "simulation.reads",
    "spectrum": "spectra.files",
}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'ngsfix' has no attribute {name!r}")
        return getattr(import_module(f"ngsfix.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
