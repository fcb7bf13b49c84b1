"""A recording with all that is worked out from it once, for the page, the figures and the animation."""

from functools import cached_property

from sparseswarm.recording.reader import Recording
from sparseswarm.report.curves import Chart, charts_of
from sparseswarm.report.summary import summarise
from sparseswarm.simulation.gaps import gaps_of

MARK = "Made by sparseswarm report"  # In each derived file's metadata. No file without it is ever replaced.


class Judged:
    def __init__(self, recording: Recording) -> None:
        self.recording, self.gaps = recording, gaps_of(recording.run)
        self.summary = summarise(recording, self.gaps)

    @cached_property
    def charts(self) -> list[Chart]:
        return charts_of(self.recording, self.gaps, self.summary)
