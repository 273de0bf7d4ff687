"""The list of methods."""

from __future__ import annotations

from ngsfix.correction import graph
from ngsfix.correction.method import Method

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        graph.METHOD,
    )
}  # fmt: skip


class MethodOptions(
    graph.Options,
    total=False,
):
    """The keywords that only some methods take."""
