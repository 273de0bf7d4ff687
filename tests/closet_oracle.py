"""Algorithms 3 and 4 of Yang (2011) as they are printed, with edlib as the similarity."""

from collections import defaultdict
from hashlib import blake2b
from itertools import combinations
from math import comb

import edlib

from support import reverse_complement


def identity(first, second):
    """Of the shorter sequence, on its better strand, inside the longer."""
    short, long = sorted((first, second), key=len)
    strands = (short, reverse_complement(short))
    return 1 - min(edlib.align(own, long, "HW")["editDistance"] for own in strands) / len(short)


def hashes(read, k):
    kmers = (read[start : start + k] for start in range(len(read) - k + 1))
    canonical = (min(kmer, reverse_complement(kmer)).encode() for kmer in kmers)
    return {int.from_bytes(blake2b(kmer, digest_size=8).digest()) for kmer in canonical}


def edges(reads, threshold, k=12, modulus=4, most_holders=100, least_containment=0.1):
    """Algorithm 3: the similarity of each pair that is an edge."""
    hashed, candidates = [hashes(read, k) for read in reads], set()
    for remainder in range(modulus):
        sketches = [{value for value in own if value % modulus == remainder} for own in hashed]
        holders = defaultdict(list)
        for read, sketch in enumerate(sketches):
            for value in sketch:
                holders[value].append(read)
        rare = (group for group in holders.values() if len(group) <= most_holders)
        for a, b in {pair for group in rare for pair in combinations(group, 2)}:
            # The intersection holds the postponed k-mers too.
            smaller = min(len(sketches[a]), len(sketches[b]))
            if len(sketches[a] & sketches[b]) >= least_containment * smaller:
                candidates.add((a, b))
    scores = {(a, b): identity(reads[a], reads[b]) for a, b in sorted(candidates)}
    return {pair: score for pair, score in scores.items() if score >= threshold}


def quasi_cliques(scores, thresholds, gamma):
    """Algorithm 4: for each falling threshold, the clusters that no other contains."""
    clusters, levels = [], []
    # The thesis leaves the order of merges open. Read by read, a clique does not end in fragments.
    pairs = sorted(scores, key=max)
    for threshold in thresholds:
        clusters += [({*pair}, {pair}) for pair in pairs if scores[pair] >= threshold]
        count = None
        while count != len(clusters):
            count, merged = len(clusters), []
            for reads, links in clusters:
                for other_reads, other_links in merged:
                    if reads & other_reads and len(links | other_links) >= gamma * comb(
                        len(reads | other_reads), 2
                    ):
                        other_reads |= reads
                        other_links |= links
                        break
                else:
                    merged.append((reads, links))
            clusters = merged
        found = {frozenset(reads) for reads, _ in clusters}
        levels.append({own for own in found if not any(own < other for other in found)})
    return levels
