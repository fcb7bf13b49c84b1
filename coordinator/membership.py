"""The roster of client nodes: who has joined, where each listens, and who has fallen silent."""

from sparseswarm._util.formatting import no_such_robot
from sparseswarm.comms.messages import RELEASE, Hello, Ping
from sparseswarm.recording.topics import Log
from sparseswarm.scenario.model import AGENT, ONBOARD, PLANT, Mission

TAKEOVER_SILENCE = 1.0  # Seconds of silence after which a new process may take a node's name.


class Roster:
    """`now` and `timeout` are seconds of the coordinator's uptime."""

    def __init__(self, mission: Mission, incarnation: int, log: Log) -> None:
        self._mission = mission
        self._log = log
        self.nodes = {*mission.plants, *mission.scenario.agents}
        self.missing = set(self.nodes)  # Not ready yet.
        self.silent: set[str] = set()
        self.addresses: dict[str, str] = {}
        self.version = incarnation << 32  # Changes with every address, and with the coordinator.
        self.heard_at: dict[str, float] = {}
        self._incarnations: dict[str, int] = {}
        self._claimants: dict[str, tuple[str, float]] = {}  # Who wants a name that is taken, and since when.

    def refusal(self, name: str, hello: Hello, started: bool, now: float) -> str | None:
        """Why a newcomer is refused, or None if it may join. An empty reason means: too soon to tell."""
        address = hello.address
        if hello.release != RELEASE:
            return (
                f"{name} runs sparseswarm {hello.release or 'of an unknown version'}, and the coordinator "
                f"{RELEASE}. Install the same version on every host."
            )
        if name not in self.nodes and name.startswith(ONBOARD):
            return f"{name} has no part in this run. Give the coordinator the same site file."
        if name not in self.nodes:
            return no_such_robot(name.removeprefix(AGENT), self._mission.scenario.robots.names)
        if name == PLANT and started and self._mission.mode != "hardware":
            return "the run has started, and its simulated robots were in the first plant. Start a new run."
        owner = self.addresses.setdefault(name, address)
        if owner == address or now - self.heard_at[name] > TAKEOVER_SILENCE:
            self.heard_at.setdefault(name, now)
            return None
        if self._claimants.get(name, ("",))[0] != address:
            self._claimants[name] = address, now
        outlived = self.heard_at[name] > self._claimants[name][1] + TAKEOVER_SILENCE
        return f"{name} has joined already. Start one process for each name." if outlived else ""

    def on_ping(self, name: str, ping: Ping, incarnation: int, started: bool, now: float) -> None:
        known = self._incarnations.get(name)
        self._incarnations[name] = incarnation
        self.heard_at[name] = now
        if known != incarnation:
            self.addresses[name] = ping.address
            self.version += 1
            self.missing.add(name)
            if started and not ping.roster_version:
                self._log("joined", f"{name} has joined {'again' if known else 'late'}.")
        elif name in self.silent:
            self._log("heard", f"{name} is heard again.")
        self.silent.discard(name)
        if ping.ready or ping.roster_version:
            self.missing.discard(name)

    def mark_missing(self, timeout: float, now: float) -> None:
        """Before the start, a node that has fallen silent is ready no more."""
        self.missing |= {name for name, heard_at in self.heard_at.items() if now - heard_at > timeout}

    def mark_silent(self, timeout: float, now: float) -> None:
        for name, heard_at in self.heard_at.items():
            if now - heard_at > timeout and name not in self.silent:
                self.silent.add(name)
                self._log("silent", f"{name} has been silent for {timeout:g} s.")
