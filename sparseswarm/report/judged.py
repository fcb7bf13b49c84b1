"""A recording with all that is worked out from it once, for the page, the figures and the animation."""

from functools import cached_property

from sparseswarm.recording.reader import Recording
from sparseswarm.report.closest import Closest
from sparseswarm.report.curves import Chart, charts_of
from sparseswarm.report.summary import summarise


class Judged:
    def __init__(self, recording: Recording) -> None:
        self.recording, self.closest = recording, Closest(recording.run)
        self.summary = summarise(recording, self.closest)

    @cached_property
    def charts(self) -> list[Chart]:
        return charts_of(self.recording, self.closest, self.summary)
