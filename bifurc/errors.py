"""The two ways in which a request can fail."""


class BifurcError(Exception):
    """Base of every error that bifurc raises on purpose. Its message is meant for the user."""


class InputError(BifurcError, ValueError):
    """A model, file or argument is wrong. The command line exits with status 2."""


class ComputationError(BifurcError, RuntimeError):
    """The input is well formed, but no answer could be computed. Exit status 1."""
