"""The manual names what the product has, and its links lead somewhere."""

import inspect
import re
from pathlib import Path

import pytest

from facecap_addon import api
from facecap_addon.cli.runner import COMMANDS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
each_page = pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda p: p.name)


def read(page):
    return page.read_text(encoding="utf-8")


def spelled(name):
    """A public name as the reference writes it: with its parameters, less their annotations."""
    value = getattr(api, name)
    if isinstance(value, type) and issubclass(value, Exception):
        return name
    parameters = [each.replace(annotation=each.empty) for each in inspect.signature(value).parameters.values()]
    return name + re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(parameters))).replace("'", '"')


def anchors(page):
    headings = re.findall(r"^#+ (.+)", read(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and heading of each relative link and picture."""
    targets = (target.partition("#") for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", read(page)))
    return [(page.parent / path if path else page, anchor) for path, _, anchor in targets]


def test_the_reference_has_every_public_name_with_its_signature():
    reference = read(DOCS / "api.md")
    assert [call for call in map(spelled, api.__all__) if f"`{call}`" not in reference] == []


def test_the_reference_has_exactly_the_commands():
    listed = re.findall(r"^## `facecap ([\w-]+)", read(DOCS / "commands.md"), re.MULTILINE)
    assert sorted(listed) == sorted(command.name for command in COMMANDS)


@each_page
def test_examples_call_public_names(page):
    assert set(re.findall(r"\bfc\.(\w+)", read(page))) <= set(api.__all__)


@each_page
def test_links_and_pictures_resolve(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path)


def test_the_readme_links_every_page():
    assert set(DOCS.glob("*.md")) <= {path for path, _ in links(ROOT / "README.md")}
