"""Checks the names of ROS 2 topics and frames in a site file."""

import re

from sparseswarm.scenario.formats.text_files import brief
from sparseswarm.scenario.validation_errors import Key, Problem

TOPIC = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)
MAX_TOPIC_LENGTH = 247


def topic_name(written: str, key: Key, example: str) -> str:
    """The full name. The bridge has no namespace, so a relative one starts at the root."""
    name = written if written.startswith("/") else f"/{written}"
    if not TOPIC.fullmatch(name) or len(name) > MAX_TOPIC_LENGTH:
        rule = "Its parts have only letters, digits and underscores, and start with no digit."
        raise Problem(key, f'{brief(written)} is not a ROS 2 topic. {rule} Give one such as "{example}".')
    return name


def frame_name(written: str, key: Key, example: str) -> str:
    """As tf2 does, it drops a leading slash."""
    name = written.removeprefix("/")
    if not (0 < len(name) <= MAX_TOPIC_LENGTH and name.isprintable()):
        raise Problem(key, f'{brief(written)} is not a TF frame. Give one such as "{example}".')
    return name
