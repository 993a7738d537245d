"""What to cite, as text and as BibTeX."""

import re

from ...fitting.result import Result
from .latex import escaped

AUTHORS, YEAR = "The musr-oqs-plugin developers", 2026
"""Those of CITATION.cff."""

_MINUIT = "F. James and M. Roos, Comput. Phys. Commun. 10, 343 (1975)"
_ARTICLE = re.compile(
    r"(?P<author>.+?), (?P<journal>(?:Phys|J|Comput)\. [^,]+?) (?P<volume>\d+), "
    r"(?P<pages>\d+) \((?P<year>\d{4})\)"
)
_PREPRINT = re.compile(
    r"(?P<author>.+? and [^,]+), (?P<title>.+), arXiv:(?P<eprint>[\d.]+) \((?P<year>\d{4})\)"
)


def _of_others(result: Result) -> list[str]:
    minuit = result.settings.get("backend", "iminuit") == "iminuit"
    return [*result.citations, *[_MINUIT] * minuit]


def citations(result: Result) -> list[str]:
    return [f"{AUTHORS}, musr-oqs-plugin, version {result.version} ({YEAR})", *_of_others(result)]


def _entry(citation: str, number: int) -> str:
    found = _ARTICLE.fullmatch(citation) or _PREPRINT.fullmatch(citation)
    fields = found.groupdict() if found else {"note": citation}
    key = f"reference{number}"
    if found:
        fields["author"] = fields["author"].replace(", ", " and ")
        key = (
            re.sub(r"[^A-Za-z]", "", fields["author"].split(" and ")[0].split()[-1]).lower()
            + fields["year"]
        )
        fields |= {"archivePrefix": "arXiv"} if "eprint" in fields else {}
    lines = "".join(f"  {name} = {{{escaped(value)}}},\n" for name, value in fields.items())
    return f"@{'article' if 'journal' in fields else 'misc'}{{{key},\n{lines}}}\n"


def bibliography(result: Result) -> str:
    simulated = "% For a fit of simulated data.\n" * result.simulated
    version = escaped(result.version)
    fields = {"author": f"{{{AUTHORS}}}", "title": "musr-oqs-plugin", "year": YEAR}
    fields |= {"version": version, "note": f"Version {version}"}
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    others = (_entry(text, k) for k, text in enumerate(_of_others(result), 1))
    return simulated + "\n".join([f"@misc{{musr_oqs_plugin,\n{lines}}}\n", *others])
