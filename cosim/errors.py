"""The error for work that could not be finished, as opposed to input that could not be used."""


class RunError(RuntimeError):
    """A run, study or validation failed. The command line prints the message and exits with 1."""
