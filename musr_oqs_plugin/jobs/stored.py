"""A result as the text of result.json, and that text as plain values."""

import json
from pathlib import Path

from ..errors import InputError
from ..files import check_version
from ..fitting.result import Result
from ..schema import Settings


def result_json(result: Result) -> str:
    return json_text(result.model_dump())


def json_text(content: Settings) -> str:
    """Write every float in full. Rows of numbers stay on one line."""

    def text(value: object, indent: str) -> str:
        if isinstance(value, dict) and value:
            items, marks = (
                [f"{json.dumps(k)}: {text(v, indent + ' ')}" for k, v in value.items()],
                "{}",
            )
        elif isinstance(value, list) and value and isinstance(value[0], dict | list | str):
            items, marks = [text(item, indent + " ") for item in value], "[]"
        else:
            return json.dumps(value)
        return f"{marks[0]}\n{indent} " + f",\n{indent} ".join(items) + f"\n{indent}{marks[1]}"

    return text(content, "") + "\n"


def stored_result(file: Path, text: str) -> Settings:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file}: this is not whole JSON ({error}). Copy or compute it again."
        ) from None
    if isinstance(content, dict) and "format" in content:
        check_version(content["format"], file)
        if content.get("kind") in ("fit", "comparison", "scan", "analysis", "trend"):
            return {key: value for key, value in content.items() if key != "checksum"}
    raise InputError(f"{file}: this is not a result of musr-oqs. Name a result.json that it wrote.")
