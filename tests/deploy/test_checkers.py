"""Units, the Compose file and the installer, before the system's own tools."""

import subprocess
import sys
from importlib.resources import files

import pytest

from sparseswarm.comms.messages import RELEASE

pytestmark = pytest.mark.acceptance


def passes(*command):
    return subprocess.run(command, check=False).returncode == 0


def test_units_pass_systemds_check_whatever_the_robots_are_called(example, deploy):
    site = example("onboard")
    site.write_text(site.read_text().replace('"r1"', '"Süd 1.a"').replace('"r2"', f'"{"鳥" * 48}"'))
    verify = ("systemd-analyze", "verify", "--recursive-errors=no")
    units = list(deploy(site).glob("*/*.service"))
    assert len(units) == 7
    assert passes(*verify, *units)
    units[0].write_text(units[0].read_text().replace("ProtectHome=", "ProtectHoem="))
    assert not passes(*verify, *units)


def test_the_compose_file_passes_its_schema(tmp_path):
    check = (sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec")
    compose = files("sparseswarm.deploy") / "compose.yaml"
    assert passes(*check, compose)
    (tmp_path / "compose.yaml").write_text(compose.read_text().replace("cap_drop", "cap_dorp"))
    assert not passes(*check, tmp_path / "compose.yaml")


# The folders that the installer writes to are empty ones of this shell's own. systemctl is a stand-in.
EMPTY_HOST = f"""
set -e
for folder in /etc /opt /run /var/lib /var/log; do mount -n -t tmpfs -o mode=755 none $folder; done
mkdir -p /etc/systemd/system /run/systemd/system /opt/sparseswarm/bin
echo root:x:0:0::/:/bin/sh > /etc/passwd; echo root:x:0: > /etc/group; touch /etc/login.defs
program() {{ printf '#!/bin/sh\\n%s\\n' "$2" > /opt/sparseswarm/bin/$1; chmod 755 /opt/sparseswarm/bin/$1; }}
program systemctl 'echo systemctl "$@"'
program sparseswarm 'echo sparseswarm, version 0.0.0'
192.0.2.11/install.sh || echo refused $?
program sparseswarm 'echo sparseswarm, version {RELEASE}'
192.0.2.11/install.sh
192.0.2.12/install.sh
cd /etc/sparseswarm
stat -c '%n %U %a' keys/*.secret
echo units $(ls /etc/systemd/system)
setpriv --reuid=sparseswarm --regid=sparseswarm --init-groups sh -ec '
    cat site.toml keys/* > runs/read; touch site.toml || echo read-only'
echo BASE; "$OLDPWD/base/install.sh"
"""


def test_the_installer_sets_up_a_host_and_replaces_an_earlier_bundle(example, deploy):
    command = ["unshare", "--mount", "--propagation=private", "sh", "-c", EMPTY_HOST]
    output = subprocess.check_output(command, cwd=deploy(example("onboard")), text=True)
    robot, base = output.split("BASE")
    assert {
        "refused 2",
        "systemctl enable --now sparseswarm-plant-r0.service",
        "systemctl disable --now sparseswarm-plant-r0.service",
        "systemctl enable --now sparseswarm-agent-r1.service",
        "units sparseswarm-agent-r1.service sparseswarm-plant-r1.service",
        "keys/agent-r1.secret sparseswarm 600",
        "read-only",
    } <= set(robot.splitlines())
    assert "Installed" in base
    assert "enable" not in base
