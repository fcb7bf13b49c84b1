import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
MANUAL = sorted(ROOT.glob("docs/**/*.md"))
SOURCE_FOLDERS = "sparseswarm|agents|coordinator|plant|deploy|tests|benchmarks|examples|docs|\\.ci"
NOT_SOURCE = ("deploy/bundles", "sparseswarm/v1/")  # A command's output, and MQTT topics.


def name_of(path):
    return path.relative_to(ROOT).as_posix()


each_page = pytest.mark.parametrize("page", [README, *MANUAL], ids=name_of)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def source_paths(page):
    """The paths in code spans and shell samples that begin with a top folder or lead to a module."""
    code = re.findall(r"`([^`\n]+)`", prose(page)) + re.findall(r"```sh(.*?)```", page.read_text(), re.DOTALL)
    return re.findall(rf"(?<![\w./-])(?:(?:{SOURCE_FOLDERS})/[\w./-]*|\w+/[\w/]+\.py)", " ".join(code))


@each_page
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_page
def test_every_source_path_exists(page):
    paths = [path for path in source_paths(page) if not path.startswith(NOT_SOURCE)]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    index = prose(README).partition("\n## Docs\n")[2]
    assert MANUAL
    assert [name_of(page) for page in MANUAL if f"({name_of(page)})" not in index] == []


def test_the_gallery_has_every_example():
    headings = re.findall(r"^## (.*)", prose(ROOT / "docs" / "guides" / "gallery.md"), re.MULTILINE)
    assert headings == [path.stem for path in sorted(ROOT.glob("examples/*.toml"))]
