"""Errors that a user can mend, whose messages name the place and the remedy, and the exit codes."""

import warnings

SAFE = 0
FAILED = 1
BAD_INPUT = 2
UNSAFE = 3  # Done, but safety was violated.

INTERRUPTED = "interrupted. What was recorded so far is kept."


class InputError(ValueError):
    """A file, folder or address cannot be used as given."""


class ScenarioError(InputError):
    """A scenario, or a file that it names, cannot be used."""


class ControllerError(InputError):
    """A user's controller raised, or gave commands that cannot be used."""


class ScenarioWarning(UserWarning):
    """A file could be used, but only after a repair or a guess that its owner should know of."""


def warn(text: str) -> None:
    warnings.warn(text, ScenarioWarning, stacklevel=2)
