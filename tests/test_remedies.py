"""Every option, command and key that a message names exists."""

import ast
import re

import pytest
import typer.main
from helpers import ROOT

import musr_oqs_plugin as oqs
from musr_oqs_plugin.cli import app
from musr_oqs_plugin.data.simulation import Experiment
from musr_oqs_plugin.fitting.layout import INSTRUMENT
from musr_oqs_plugin.intake.entries import RunEntry
from musr_oqs_plugin.jobs import job

COMMANDS = typer.main.get_command(app).commands
OPTIONS = {
    name: {word for each in command.params for word in (*each.opts, *each.secondary_opts)}
    for name, command in COMMANDS.items()
}
TABLES = job.Job, job.ScanSettings, job.CompareSettings, job.AnalyseSettings, RunEntry, Experiment
KEYS = {key for table in TABLES for key in table.model_fields} | {p.name for p in INSTRUMENT}
VARIABLES = "NUMBA_CACHE_DIR", "MUSR_OQS_CACHE"  # of the environment
PLAIN_ENGLISH = {"a", "the", "it", "one", "them", "aside", "point", "points", "of", "up", "by"}


def sentences():
    """Yield each text in the source that has several words and is no docstring. What an f-string
    fills in becomes {}."""
    for top in ("musr_oqs_plugin", "functions", "data_readers"):
        for path in (ROOT / top).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
            inner = {id(n.value) for n in nodes if isinstance(n, ast.Expr)}
            inner |= {id(v) for n in nodes if isinstance(n, ast.JoinedStr) for v in n.values}
            for node in (node for node in nodes if id(node) not in inner):
                parts = node.values if isinstance(node, ast.JoinedStr) else [node]
                text = "".join(
                    part.value
                    if isinstance(part, ast.Constant) and isinstance(part.value, str)
                    else "{}"
                    for part in parts
                )
                if text.count(" ") > 1:
                    yield path.name, text


def faults(text):
    every = {"--help", "--version"}.union(*OPTIONS.values())
    yield from (
        word for word in re.findall(r"(?<![\w-])--[a-z][\w-]*\w", text) if word not in every
    )
    for name, rest in re.findall(r"musr-oqs ([a-z-]+)([^.;]*)", text):
        known = OPTIONS.get(name)
        yield from (
            [name] if known is None else set(re.findall(r"--[\w-]+", rest)) - known - {"--help"}
        )
    for words in re.findall(
        r"(?:\bSet|[,;] set|\bor set|\band set) (\w+(?: (?:and|or) \w+)?)", text
    ):
        yield from set(words.split()) - KEYS - PLAIN_ENGLISH - {"and", "or", *VARIABLES}
    for key in re.findall(r"(\w+) in its entry", text):
        yield from {key} - set(RunEntry.model_fields)
    for name in re.findall(r"\boqs\.(\w+)", text):
        yield from {name} - set(oqs.__all__)


def test_every_name_in_a_message_exists():
    texts = list(sentences())
    assert len(texts) > 1000
    assert not [(file, word, text) for file, text in texts for word in faults(text)]


@pytest.mark.parametrize(
    "text",
    [
        "Give one in its entry of a job's runs.",
        "Set start_time, or mend the file.",
        "Use --time-range.",
        "Try: musr-oqs info run --packing 3",
        "Run musr-oqs analyze on it.",
    ],
)
def test_the_check_finds_a_name_that_does_not_exist(text):
    assert list(faults(text))
