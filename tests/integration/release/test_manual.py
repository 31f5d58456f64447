"""The manual says what the code does. `make manual` checks its links."""

import re
import runpy

import pytest
from support import ROOT


def test_the_generated_reference_is_that_of_the_code():
    pages = runpy.run_path(ROOT / "docs/generate.py")["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "Run `python docs/generate.py`."


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md", "CHANGELOG.md"])
def test_the_pages_outside_the_manual_link_to_what_exists(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", (ROOT / name).read_text(encoding="utf-8")):
        assert (ROOT / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings]


def test_the_pages_that_messages_name_exist():
    sources = [*ROOT.glob("src/**/*.py"), *ROOT.glob("conf/*/*.yml"), *ROOT.glob("deploy/*.y*ml"), ROOT / "Dockerfile"]
    named = {page for path in sources for page in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8"))}
    assert named and not [page for page in named if not (ROOT / page).exists()]
