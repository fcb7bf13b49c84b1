"""What programs may rely on. A line here may grow, and never shrink."""

import inspect
import json
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from importlib.metadata import distribution
from operator import attrgetter
from pathlib import Path
from typing import Literal, get_args, get_origin

from mcap.reader import make_reader
from pydantic import BaseModel
from sparseswarm.coordinator.operator.requests import Reply, Request
from sparseswarm.coordinator.operator.status_snapshot import Phase, RobotView

import sparseswarm
from sparseswarm import cli
from sparseswarm.recording.topics import EventKind
from sparseswarm.robot_state import RobotState
from sparseswarm.scenario import schema as scenario_schema
from sparseswarm.site import schema as site_schema
from support.cli import call, write
from support.missions import table

NAMES = {
    "sparseswarm": "Controller Run Scenario ScenarioError ScenarioWarning Step build_scenario "
    "evaluate load_run load_scenario simulate",
    "sparseswarm.theory": "Measures RecoveryMargins VoronoiGaps measures_of recovery_margins voronoi_gaps",
    "sparseswarm.plant.drivers": "Driver",
    "sparseswarm.plant.trackers": "Frame Pose Tracker",
}
CALLS = {
    "Controller": "scenario hold=None",
    "Controller.step": "self measured t nominal=None",
    "Controller.set_targets": "self targets",
    "Controller.add_zone": "self zone",
    "Controller.remove_zone": "self name",
    "Run.summary": "self",
    "Run.plot": "self ax=None t=None",
    "Run.save": "self folder",
    "build_scenario": "table folder='.'",
    "evaluate": "scenario times positions",
    "load_run": "folder",
    "load_scenario": "path",
    "simulate": "scenario seed=None controller=None",
    "theory.measures_of": "run margin=True",
    "theory.recovery_margins": "scenario positions t=0.0",
    "theory.voronoi_gaps": "scenario positions t=0.0",
    "plant.drivers.Driver": "address options",
    "plant.drivers.Driver.check": "address options",
    "plant.drivers.Driver.drive": "self forward left turn",
    **{f"plant.drivers.Driver.{name}": "self" for name in ("connect", "park", "battery", "close")},
    "plant.trackers.Tracker": "address options",
    "plant.trackers.Tracker.check": "address options",
    "plant.trackers.Tracker.frames": "self",
    "plant.trackers.Frame": "poses number=None",
    "plant.trackers.Pose": "position rotation",
}
# These can never grow, or a user's class would no longer be whole.
ABSTRACT = {"plant.drivers.Driver": {"connect", "drive", "park"}, "plant.trackers.Tracker": {"frames"}}
ATTRIBUTES = {
    "Scenario": "name duration dt seed origin robots.names robots.positions robots.radius robots.max_speed "
    "robots.radii robots.max_speeds",
    "Run": "scenario seed times positions measured velocities feasible parked absent serving yaws",
    "Step": "velocities feasible twists",
    "Measures": "V V_c h h_c margin",
    "RecoveryMargins": "full noiseless small_step",
    "VoronoiGaps": "lyapunov lyapunov_bound barrier barrier_bound",
}
COMMANDS = {
    "init": "[FILE]",
    "check": "SCENARIO --plot --site",
    "simulate": "SCENARIO --out --seed --duration --controller --measures",
    "run": "SCENARIO --out --seed --duration --realtime --site --arm --console --console-port --wait "
    "--restart --measures",
    "report": "DIR --gif --figures",
    "export": "DIR --csv --geojson --measures",
    "study": "SCENARIO --vary --controller --seeds --out --jobs --scheduler",
    "reproduce": "--quick --out",
    "emulate": "SCENARIO --site --fault --no-quirks --duration --csv --seed --beyond-loopback",
    "doctor": "[SCENARIO] --site --arm",
    "deploy": "SITE --site --out --scenario",
    "coordinator": "SCENARIO --out --site --listen --keys --seed --realtime --console --console-port --wait",
    "plant": "[ROBOT] --coordinator --site --out --listen --keys",
    "agent": "ROBOT --coordinator --site --out --listen --keys",
    "keys": "[SCENARIO] --site --out",
    "start": "[DIR] --coordinator --site --keys",
    "stop": "[DIR] --plant --site --keys",
    "arm": "[DIR] --plant --site --keys",
    "retire": "ROBOT [DIR] --plant --site --keys",
}

# A table's keys, with each choice after "=". A table that has kinds has a line for each.
TARGET, ZONE, LINK = "velocity begin end weight", "velocity begin end growth", "begin end who peers one_way"
SCENARIO = [
    ": format=1 duration dt seed arena robots noise target zone fault control",
    "arena: bounds points map path select width origin",
    "robots: radius max_speed positions count start path names response_time latency"
    " kinematics=holonomic|differential max_turn_rate wheel_base max_acceleration reverse yaws",
    "noise: localization motion",
    f"target: kind=circle center radius {TARGET}",
    f"target: kind=polygon points {TARGET}",
    f"target: kind=file path select width {TARGET}",
    f"target: kind=gaussian center std peak {TARGET}",
    f"target: kind=ring center radius std {TARGET}",
    f"target: kind=perimeter path select width standoff std {TARGET}",
    f"target: kind=image path bounds {TARGET}",
    f"target: kind=points path points std {TARGET}",
    f"target: kind=grid values path bounds {TARGET}",
    f"zone: kind=circle center radius {ZONE}",
    f"zone: kind=polygon points {ZONE}",
    f"zone: kind=file path select width {ZONE}",
    f"zone: kind=mask path {ZONE}",
    f"fault: kind=loss|duplicate rate {LINK}",
    f"fault: kind=delay|reorder seconds {LINK}",
    f"fault: kind=partition {LINK}",
    "fault: kind=kill|restart|pause begin end who",
    "fault: kind=clock begin end who offset drift",
    "fault: kind=dropout|freeze|held-pose|stuck|dark|mirror|runaway begin end who",
    "fault: kind=swap begin end who",
    "control: method=rv-obc-v|rv-obc|sv-obc|oc profile=safe|paper estimator guidance=distributed guard "
    "coupling=local|joint solver=exact|osqp kernel_std spacing epsilon epsilon_c gamma alpha_v alpha_h "
    "lifetime lease effort_weight boundary=periodic|no-flux diffusion=constant|command hold",
]
SITE = [
    ": format=1 keys coordinator plant tracker robot mqtt ros2",
    "coordinator: address",
    "plant: address",
    "tracker: kind address up=z|y rotation translation options",
    "robot: name subject driver address marker_offset marker_yaw agent plant options",
    "mqtt: address prefix commands user password_file tls ca_file",
    "ros2: python frame stop_topic",
]
DEVICES = "vicon-udp vicon vrpn optitrack qualisys mock ros2 robomaster-text robomaster-binary ros2"

# test_samples.py holds a study's files and /amendments, and cli/test_processes.py holds processes.json.
SUMMARY = (
    "format version scenario mode armed seed robots duration reached completed safe body_gap zone_gap "
    "wall_gap match_ratio match_distance matched_at why_not_done out_of_reach unverified ticks "
    "infeasible_ticks mean_path started_in_zone out_of_service overrun changes dropped_messages events"
)
COLUMNS = {
    "run.csv": "t,robot,x,y,x_measured,y_measured,ux,uy,longitude,latitude",
    "measures.csv": "t,V,V_c,h,h_c,margin",
}
TOPICS = {
    "/mission": "scenario seed mode armed onboard controller",
    "/swarm": "t positions measured velocities feasible parked absent unverified yaws",
    "/agents/r0": "t x y spread ux uy feasible lyapunov barrier told compute delay",
    "/timing": "t compute",
    "/robots": "t robots",
    "/events": "t source kind text",
    "/health": "t source incarnation clock_offset clock_error dropped",
    "/measures": "t V V_c h h_c margin",
    "/tf": "timestamp parent_frame_id child_frame_id translation rotation",
    **{f"/scene/{name}": "deletions entities" for name in ("arena", "zones", "target", "robots")},
}

EVENT_KINDS = (
    "waiting,joined,silent,heard,refused,died,restarted,resumed,failed,killed,holds,still holds,drives on,"
    "driven,parked,absent,stuck,dark,linked,runaway,astray,unleased,unseen,seen,battery,"
    "started,ordered,stopped,armed,retired,paused,unpaused,amended,warning,paced,connected,late,on time"
)

# coordinator/operator/test_mqtt_bridge.py hears the topics themselves. The console's routes are not public.
REQUESTS = {
    "stop": "",
    "arm": "stops id run",
    "start": "id run",
    "finish": "id run",
    "pause": "id run",
    "resume": "stops id run",
    "retire": "robot id run",
    "move-target": "to target id run",
    "add-zone": "zone name id run",
    "remove-zone": "name id run",
}
PAYLOADS = {
    Reply: "done text name begin partial",  # The last is only for the console.
    RobotView: "name position state link_age clock_error battery trouble",
}
STATES = {
    Phase: "waiting,running,paused,stopped,dry run,ended",
    RobotState: "waiting,driving,holding,paused,parked,stopped,retired,no agent,stuck,not seen,dark,"
    "out of control,unknown",
}


def public(name):
    return pkgutil.resolve_name(f"sparseswarm.{name}")


def test_the_public_names():
    for package, names in NAMES.items():
        module = import_module(package)
        assert [getattr(module, name).__name__ for name in module.__all__] == names.split()
    assert issubclass(sparseswarm.ScenarioError, ValueError)
    assert issubclass(sparseswarm.ScenarioWarning, UserWarning)


def test_the_arguments():
    def arguments(name):
        parameters = inspect.signature(public(name)).parameters.values()
        return " ".join(str(each.replace(annotation=each.empty)) for each in parameters)

    assert {name: arguments(name) for name in CALLS} == CALLS
    assert {name: public(name).__abstractmethods__ for name in ABSTRACT} == ABSTRACT


def test_the_attributes_of_results():
    scenario = sparseswarm.build_scenario(table(duration=0.04, control={"guidance": False}))
    run, starts, theory = sparseswarm.simulate(scenario), scenario.robots.positions, public("theory")
    results = [scenario, run, sparseswarm.Controller(scenario).step(starts, 0.0), theory.measures_of(run)]
    results += [theory.recovery_margins(scenario, starts), theory.voronoi_gaps(scenario, starts)]
    assert [type(result).__name__ for result in results] == list(ATTRIBUTES)
    for result, names in zip(results, ATTRIBUTES.values(), strict=True):
        attrgetter(*names.split())(result)  # It raises for one that has gone.


def test_the_commands_with_their_arguments_flags_and_exit_codes():
    def usage(name):
        arguments = call(name, "--help").output.partition("\n")[0].partition("[OPTIONS]")[2].split()
        options = (each for each in cli.main.get_command(None, name).params if each.opts[0][0] == "-")
        return " ".join(arguments + [option.opts[0] for option in options if not option.hidden])

    assert {name: usage(name) for name in cli.COMMANDS} == COMMANDS
    assert (cli.SAFE, cli.FAILED, cli.BAD_INPUT, cli.UNSAFE) == (0, 1, 2, 3)
    assert [(point.group, point.name) for point in distribution("sparseswarm").entry_points] == [
        ("console_scripts", "sparseswarm")
    ]


def within(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from within(argument)


def tables_of(model, name=""):
    keys, inner = set(), []
    for key, field in model.model_fields.items():
        parts = list(within(field.annotation))
        choices = [str(choice) for part in parts if get_origin(part) is Literal for choice in get_args(part)]
        choices = list(dict.fromkeys(choices))
        keys.add(f"{key}={'|'.join(choices)}" if choices else key)
        for part in parts:
            if part is scenario_schema.Column:  # Any of the robots' values may be one.
                assert list(part.model_fields) == ["column"]
            elif isinstance(part, type) and issubclass(part, BaseModel):
                inner += tables_of(part, key)
    return [(name, keys), *inner]


def test_the_keys_of_scenarios_and_sites():
    for schema, lines in ((scenario_schema, SCENARIO), (site_schema, SITE)):
        parted = (line.split(":") for line in lines)
        assert tables_of(schema.File) == [(name, set(keys.split())) for name, keys in parted]
    assert [*site_schema.TRACKERS, *site_schema.DRIVERS] == DEVICES.split()


def test_the_files_of_a_run(tmp_path):
    """Agents record themselves only in a run with faults, and the step is timed only in one without."""
    topics, out = {}, tmp_path / "faulty"
    mission = table(duration=0.4, dt=0.1, arena={"origin": [10, 50]}, robots={"positions": [[1, 1]]})
    for name, faults in (("plain", []), ("faulty", [{"kind": "kill", "who": "coordinator", "begin": 0.1}])):
        call("simulate", write(tmp_path, mission | {"fault": faults}), "--measures", "--out", tmp_path / name)
        with (tmp_path / name / "run.mcap").open("rb") as file:
            for _, channel, message in make_reader(file).iter_messages():
                topics[channel.topic] = set(json.loads(message.data))
    assert topics == {topic: set(keys.split()) for topic, keys in TOPICS.items()}

    summary = json.loads((out / "summary.json").read_text())
    assert list(summary) == SUMMARY.split()
    assert list(summary["wall_gap"]) == ["metres", "t", "robots"]
    assert list(summary["events"][0]) == TOPICS["/events"].split()
    call("export", out, "--csv", out / "run.csv", "--geojson", out / "tracks.json")
    assert {name: (out / name).read_text().partition("\n")[0] for name in COLUMNS} == COLUMNS
    assert list(json.loads((out / "tracks.json").read_text())["features"][0]["properties"]) == [
        "robot",
        "times",
    ]


def test_the_kinds_of_event():
    """mypy holds every call of `log` to `EventKind`."""
    assert set(get_args(EventKind)) == set(EVENT_KINDS.split(","))
    [page] = (Path(__file__).parents[1] / "docs").rglob("recordings.md")
    listed = page.read_text().partition("| About | Kinds |")[2].partition("\n\n")[0]
    assert set(re.findall(r"`(.+?)`", listed)) - {"launcher"} == set(get_args(EventKind))


def test_the_payloads_of_mqtt():
    assert {
        kind.__struct_config__.tag: " ".join(kind.__struct_fields__) for kind in get_args(Request)
    } == REQUESTS
    assert {kind: " ".join(kind.__struct_fields__) for kind in PAYLOADS} == PAYLOADS
    shown = [set(get_args(Phase)), {state.label for state in RobotState}]
    assert shown == [set(words.split(",")) for words in STATES.values()]


def test_the_public_packages_load_no_numerical_library_until_they_are_used():
    code = (
        "import sys, sparseswarm, sparseswarm.theory; print({'numba', 'numpy', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
