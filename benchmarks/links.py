"""How some of the examples turn out on links that stay bad."""

from outcomes import EXAMPLES, outcome

LATE = [{"kind": kind, "seconds": 0.05} for kind in ("delay", "reorder")]
LINKS = ([{"kind": "loss", "rate": 0.3}], [{"kind": "loss", "rate": 0.1}, *LATE])


if __name__ == "__main__":
    for name in ("six-robots", "u-trap", "doorway", "moving-fire"):
        cells = (outcome(EXAMPLES / f"{name}.toml", {"fault": faults}, range(1)) for faults in LINKS)
        print(f"| {name} |", " | ".join(cells), "|")
