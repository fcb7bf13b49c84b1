"""Errors that a user can mend. Each message names the place and the remedy."""

import warnings


class InputError(ValueError):
    """A file, folder or address cannot be used as given."""


class ScenarioError(InputError):
    """A scenario, or a file that it names, cannot be used."""


class ScenarioWarning(UserWarning):
    """A file could be used, but only after a repair or a guess that its owner should know of."""


def warn(text: str) -> None:
    warnings.warn(text, ScenarioWarning, stacklevel=2)
