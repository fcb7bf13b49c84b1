"""Errors that a user can mend. Each message names the place and the remedy."""


class InputError(ValueError):
    """A file, folder or address cannot be used as given."""


class ScenarioError(InputError):
    """A scenario, or a file that it names, cannot be used."""
