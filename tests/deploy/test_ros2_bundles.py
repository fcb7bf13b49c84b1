import subprocess
from pathlib import Path

from sparseswarm.site.load import load_site

ROOT = Path(__file__).parents[2]


def test_a_service_gets_the_ros_2_settings_of_the_deployment_and_a_shell_keeps_its_own(
    tmp_path, deploy, monkeypatch
):
    (python := tmp_path / "my $python").write_text('#!/bin/sh\necho "$ROS_DOMAIN_ID|$1"')
    python.chmod(0o755)
    text = (ROOT / "examples/turtlebots/site.toml").read_text()
    (tmp_path / "lab.toml").write_text(text.replace("/usr/bin/python3", "./my $python"))
    monkeypatch.setenv("ROS_DOMAIN_ID", "30 $(id)")
    monkeypatch.setenv("ROS_DISTRO", "none")
    bundle = deploy(tmp_path / "lab.toml") / "base"
    ros2 = load_site(bundle / "site.toml").ros2
    assert (ros2.frame, ros2.stop_topic) == ("world", "/estop")
    for environment, domain in (({}, "30 $(id)"), ({"AMENT_PREFIX_PATH": "/ros", "ROS_DOMAIN_ID": "7"}, "7")):
        assert subprocess.check_output([ros2.python, "a b"], env=environment, text=True) == f"{domain}|a b\n"
    assert (bundle / "cmd_vel_watchdog.py").read_bytes() == (
        ROOT / "plant/ros2/cmd_vel_watchdog.py"
    ).read_bytes()
    assert "motioncapture" not in (bundle / "README.md").read_text()
