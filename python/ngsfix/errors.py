"""What can go wrong. Each message is one line that names the file, the place and the cause."""


class NgsfixError(Exception):
    """The base of every error that ngsfix raises on purpose."""

    exit_code: int = 1


class ArgumentError(NgsfixError, ValueError):
    """Arguments that cannot work; nothing was done."""

    exit_code: int = 2


class InputError(NgsfixError):
    """An input is missing, unreadable, malformed or unfit for the job."""

    exit_code: int = 3


class OutputError(NgsfixError):
    """An output or a temporary file could not be written."""

    exit_code: int = 4


class ClosedPipeError(OutputError):
    """Whatever was reading the output has gone."""

    exit_code: int = 141


class ResourceError(NgsfixError):
    """Memory, threads or workers were not to be had."""

    exit_code: int = 5


class NgsfixWarning(UserWarning):
    """The run finished, but something about the data deserves a look."""
