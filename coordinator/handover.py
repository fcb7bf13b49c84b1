"""Swarm time across a restart: a new coordinator takes it from the members before it serves."""

TRIPS = 3


class Handover:
    def __init__(self, resuming: bool) -> None:
        self.offset = 0.0  # Swarm time less this host's clock.
        self.error: float | None = None  # A bound on the step from the last coordinator's time, if any.
        self.trips_left = TRIPS * resuming

    def add(self, sent: float, stamped: float, received: float, their_error: float) -> None:
        """One round trip to a member. The best of a few is kept."""
        error = their_error + (received - sent) / 2
        if self.error is None or error < self.error:
            self.offset, self.error = stamped - (sent + received) / 2, error
        self.trips_left -= 1
