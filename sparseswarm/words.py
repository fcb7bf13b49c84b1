"""Phrases that messages to the user share."""

from collections.abc import Sequence


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if names[5:] else "")


def no_such_robot(name: str, names: Sequence[str]) -> str:
    return f"the scenario has no robot {name!r}. Give one of {listed(names)}."
