"""Simulate each example mission, and write the gallery's page and pictures.

python examples/make_gallery.py [DOCS_FOLDER [MISSION.toml ...]]
"""

import io
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import sparseswarm

EXAMPLES = Path(__file__).parent
MAX_ROBOT_TICKS = 2_000_000  # A larger mission takes minutes, so only its start is drawn.
INTRODUCTION = """\
# Gallery

These are the missions in `examples/`, each at its end. Give one to `sparseswarm simulate`, \
or copy it to begin your own. `python examples/make_gallery.py` simulates them all and writes this page.

A gap is measured from a body's edge. A match ratio of 1 is as good as the best placement found.
"""


def section_of(path: Path, docs: Path) -> str:
    scenario = sparseswarm.load_scenario(path)
    if len(scenario.robots.names) * scenario.duration / scenario.dt > MAX_ROBOT_TICKS:
        png = io.BytesIO(scenario._repr_png_())
        outcome = "The picture is of its start."
    else:
        run = sparseswarm.simulate(scenario)
        run.plot()
        plt.savefig(png := io.BytesIO(), dpi=90, bbox_inches="tight")
        plt.close()
        outcome = outcome_of(run.summary())
    picture = f"images/gallery/{path.stem}.png"
    Image.open(png).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        docs / picture, optimize=True
    )
    about = path.read_text().partition("\n")[0].removeprefix("# ")
    return f"## {path.stem}\n\n{about} {outcome}\n\n![The paths of {path.stem}](../{picture})\n"


def outcome_of(summary: dict) -> str:
    gap = min(summary[key]["metres"] for key in ("body_gap", "zone_gap", "wall_gap") if summary[key])
    safety = f"The smallest gap is {gap:.2g} m" if summary["safe"] else "There is contact"
    match = f"the match ratio at {summary['reached']:g} s is {summary['match_ratio']:.2f}"
    return f"{safety}, and {match}."


def main(docs: Path = EXAMPLES.parent / "docs", *missions: Path) -> None:
    for folder in ("guides", "images/gallery"):
        (docs / folder).mkdir(parents=True, exist_ok=True)
    sections = [section_of(path, docs) for path in missions or sorted(EXAMPLES.glob("*.toml"))]
    (docs / "guides" / "gallery.md").write_text("\n".join([INTRODUCTION, *sections]), encoding="utf-8")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
