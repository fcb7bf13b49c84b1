"""How to add one of the project's extras to this installation."""

import json
import shlex
import sys
from importlib.metadata import distributions
from pathlib import Path
from urllib.parse import unquote, urlparse


def install_command(extra: str) -> str:
    """The project is on no package index, so pip needs the folder or the wheel that it came from."""
    pip = [sys.executable, "-m", "pip", "install"]
    for installed in distributions(name="sparseswarm"):
        origin = json.loads(installed.read_text("direct_url.json") or "{}")
        url = urlparse(origin.get("url", ""))
        if url.scheme == "file" and (source := Path(unquote(url.path))).exists():
            editable = ["-e"] if origin.get("dir_info", {}).get("editable") else []
            return shlex.join([*pip, *editable, f"{source}[{extra}]"])
    return shlex.join([*pip, f"PATH/TO/sparseswarm[{extra}]"])
