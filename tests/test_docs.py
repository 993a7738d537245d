"""The manual's commands and code run, page by page, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import EXAMPLES, ROOT, cli

PAGES = [ROOT / "README.md", EXAMPLES / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|msr|cif)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
ELSEWHERE = (
    "explore",
    "musrfit-plugin",
)  # they need a browser or musrfit, and have their own tests


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page(page):
    """A block with a file name is saved under it. Of a shell block, the musr-oqs lines run, and
    print what a comment says that they do."""
    text, names = page.read_text(encoding="utf-8"), {}
    assert text.startswith("# ")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    shutil.copytree(EXAMPLES, "example_runs")
    for language, file, body in BLOCK.findall(text):
        if file or language == "python":
            Path(file or "block.py").write_text(body, encoding="utf-8")
            names = names if file else runpy.run_path("block.py", names)
            continue
        for line in body.replace("\\\n", "").splitlines():
            words = shlex.split(line, comments=True)
            if words and words[0].endswith("musr-oqs") and words[1] not in ELSEWHERE:
                done = cli(*words[1:])
                assert done.status == 0, (line, done.err)
                assert line.partition("# prints: ")[2] in done.out.partition("\n")[0], done.out
