"""Phrases that messages to the user share."""

from collections.abc import Sequence


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if names[5:] else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def metres(length: float) -> str:
    return f"{length:.3g} m" if length < 999.5 else f"{length:,.0f} m"


def square_metres(area: float) -> str:
    return f"{area:,.6g} m²" if area < 999_999 else f"{area / 1e6:,.4g} km²"


def no_such_robot(name: str, names: Sequence[str]) -> str:
    return f"the scenario has no robot {name!r}. Give one of {listed(names)}."
