"""The manual's links lead somewhere, and its commands are the program's."""

import argparse
import re
from importlib import import_module

import pytest
from support import launch, manual

from poropetsc.cli.main import COMMANDS

MANUAL = [launch.CHECKOUT / "CHANGELOG.md", *sorted(manual.DOCS.glob("*.md"))]
PAGES = [manual.README, *MANUAL, launch.CHECKOUT / "benchmarks/README.md"]
INTRODUCTION, *_SECTIONS = re.split(
    r"^## `(\w+)`\n", manual.prose(manual.DOCS / "commands.md"), flags=re.M
)
SECTIONS = dict(zip(_SECTIONS[::2], _SECTIONS[1::2], strict=True))
COMMON_FLAGS = {"-h", "--help", "--json"}


def links_in(page):
    """Each relative link, as (file, anchor)."""
    text = re.sub(r"`[^`]*`", "", manual.prose(page))
    for link in re.findall(r'(?:\]\(|src=")([^)"]+)', text):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", manual.prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def flags_in(text):
    return set(re.findall(r"`(--?[a-z][a-z-]*)", text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(launch.CHECKOUT)))
def test_links_and_anchors_resolve(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in links_in(page)
        if not path.exists() or (anchor and anchor not in anchors_in(path))
    ]
    assert not broken


def test_the_readme_links_every_page():
    assert set(MANUAL) <= {path for path, _ in links_in(manual.README)}


def test_the_tests_and_scripts_that_the_manual_names_exist():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    named = set(re.findall(r"(?<![\w/])(?:tests|scripts|jobs|cases)/[\w/.-]*\w", text))
    assert named
    assert not [path for path in named if not (launch.CHECKOUT / path).exists()]


def test_every_command_has_a_section():
    assert set(SECTIONS) == set(COMMANDS)
    assert flags_in(INTRODUCTION) == COMMON_FLAGS | {"--version"}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_section_has_its_flags_and_no_others(command):
    parser = argparse.ArgumentParser()
    import_module(f"poropetsc.cli.{command}").configure(parser)
    flags = {flag for action in parser._actions for flag in action.option_strings}
    assert flags_in(SECTIONS[command]) | COMMON_FLAGS == flags


def test_every_example_is_listed():
    listed = re.findall(r"^\| `([\w-]+)`", SECTIONS["example"], re.M)
    assert set(listed) == {path.stem for path in (launch.CHECKOUT / "cases").glob("*.toml")}
