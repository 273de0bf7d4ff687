"""What follows from the survey for this method: k, and the size of the table."""

from __future__ import annotations

import math

from ngsfix import _core
from ngsfix.correction.graph.plan import Need
from ngsfix.survey.sample import SHORTEST_K, Survey, typical_length

LONGEST_K: int = 31
# As in the core's counting table.
DOUBTS_PER_NAT: int = 3
MOST_DOUBT_IN_ENTRY: int = 2000


def need_at(survey: Survey, k: int) -> Need:
    distinct, single = sum(survey.histogram.values()), survey.histogram.get(1, 0)
    more_errors = survey.spans(k) * (1 - survey.right_share(k)) / (1 - survey.right_share(survey.k))
    # Longer k-mers tell more repeat copies apart, but no more than the genome has.
    hidden = max(survey.coverage.places - distinct + single, 0) if k > survey.k else 0
    repeated = distinct - single + min(hidden, 0.05 * (distinct - single))
    real_singles = min(
        single,
        survey.coverage.places * survey.coverage.depth * math.exp(-survey.coverage.depth),
    )
    distinct = repeated + real_singles + (single - real_singles) * more_errors
    doubt = (_core.BEST_WEIGHT - survey.siblings.mean_weight) * DOUBTS_PER_NAT
    most = MOST_DOUBT_IN_ENTRY / max(doubt, 2)
    deep = sum(kmers for count, kmers in survey.histogram.items() if count > most)
    return Need(round(distinct), round(repeated), round(deep))


def has_thin_parts(survey: Survey) -> bool:
    """Whether much of the genome is read so seldom that k-mers seen once are worth keeping."""
    once, twice, thrice = (survey.histogram.get(count, 0) for count in (1, 2, 3))
    by_errors = 2 * twice**2 / max(once, 1)
    deeper = sum(survey.histogram.values()) - once - twice
    return survey.coverage.depth < 12 or thrice - by_errors > 0.02 * deeper


def best_k(survey: Survey) -> int:
    """As long as depth and errors allow, but long enough that chance matches are rare."""
    unique = math.ceil(math.log(10_000 * max(survey.coverage.places, 1), 4)) | 1
    typical = typical_length(survey.lengths)
    wanted = unique + (6 if survey.depth_at(unique + 6) >= 12 else 4)
    # Short reads must have room for an error-free k-mer beside their errors.
    k = max(min(wanted, (typical // 3 - 1) | 1), min(unique, (typical - 4) | 1))
    return min(max(k, SHORTEST_K), LONGEST_K)
