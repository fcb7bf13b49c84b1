"""A recording with all that is worked out from it once, for the page, the figures and the animation."""

from functools import cached_property

from sparseswarm.evaluation.closest_approach import ClosestApproach
from sparseswarm.evaluation.summary import summarise
from sparseswarm.evaluation.time_series import Chart, charts_of
from sparseswarm.recording.reader import Recording


class Evaluation:
    """The gaps and the summary are worked out at once, and the charts on first use."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.run = recording.run
        self.closest = ClosestApproach(recording.run)
        self.summary = summarise(recording, self.closest)

    @cached_property
    def charts(self) -> list[Chart]:
        return charts_of(self.recording, self.closest, self.summary)
