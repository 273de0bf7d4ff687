"""Intensity files written the plain way, for the base caller's tests."""

import struct

import numpy as np


def clean_clusters(clusters, cycles, seed=0):
    """Whole-number intensities [cluster, cycle, channel] that leave no doubt, and their reads."""
    rng = np.random.default_rng(seed)
    codes = rng.integers(0, 4, (clusters, cycles))
    values = 90 * np.eye(4, dtype=int)[codes] + rng.integers(-5, 6, (clusters, cycles, 4))
    return values, tuple("".join("ACGT"[code] for code in read) for read in codes)


def as_text(values, lane=1, tile=1):
    return "".join(
        "\t".join(map(str, [lane, tile, number, -number, *cluster.ravel()])) + "\n"
        for number, cluster in enumerate(values)
    ).encode()


def as_cif(values, width=2, first_cycle=1):
    clusters, cycles, _ = values.shape
    header = b"CIF\1" + struct.pack("<BHHI", width, first_cycle, cycles, clusters)
    return header + b"".join(
        int(values[cluster, cycle, channel]).to_bytes(width, "little", signed=True)
        for cycle in range(cycles)
        for channel in range(4)
        for cluster in range(clusters)
    )


def write_run_folder(folder, values, lane=1, tile=1):
    for cycle in range(1, values.shape[1] + 1):
        path = folder / f"L{lane:03}" / f"C{cycle}.1" / f"s_{lane}_{tile}.cif"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(as_cif(values[:, cycle - 1 : cycle], first_cycle=cycle))
