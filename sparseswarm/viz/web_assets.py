"""The scripts and styles that the report and the console share. They need no build step."""

from importlib.resources import files


def asset(*names: str, package: str = "sparseswarm.viz") -> str:
    """Files of a package's `web/` folder, joined."""
    return "\n".join((files(package) / "web" / name).read_text(encoding="utf-8") for name in names)


def view_script() -> str:
    """One classic script. `View` and all else at its top level are globals of the page."""
    return asset("shapes.js", "camera.js", "scenery.js", "robots.js", "view.js", "controls.js")


def shared_style() -> str:
    return asset("style.css")
