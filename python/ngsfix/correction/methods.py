"""The list of methods."""

from __future__ import annotations

from ngsfix.correction import echo, graph, long, racer, redeem, reptile, spectral
from ngsfix.correction.method import Method

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        graph.METHOD,
        long.METHOD,
        racer.METHOD,
        reptile.METHOD,
        redeem.METHOD,
        echo.METHOD,
        spectral.METHOD,
    )
}


class MethodOptions(
    graph.Options,
    long.Options,
    racer.Options,
    reptile.Options,
    redeem.Options,
    echo.Options,
    spectral.Options,
    total=False,
):
    """The keywords that only some methods take."""
