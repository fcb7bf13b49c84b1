#!/bin/bash
# Runs the ROS 2 bridge. A service has no ROS 2 settings, so it gets those that `deploy` saw.
if [ -z "$AMENT_PREFIX_PATH" ]; then
    distro=@@distro
    for setup in /opt/ros/${distro:-*}/setup.bash; do :; done
    if [ -e "$setup" ]; then
        source "$setup"
        PATH=/usr/bin:$PATH
    fi
@@settings
fi
exec @@python "$@"
