"""The base callers' names, apart from numpy so that `--help` is quick."""

METHODS: tuple[str, ...] = ("naive", "bayes", "hybrid", "bustard")
