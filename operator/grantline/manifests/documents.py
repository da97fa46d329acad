"""Splits YAML or JSON text into documents, at the places where kubectl splits it."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import yaml

from grantline.manifests.files import Unreadable
from grantline.manifests.trees import Events, TreeBuilder

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_SEPARATOR = re.compile(r"^---[ \t\r]*(?:#[^\r\n]*\r?)?$", re.MULTILINE)
_BAD_SEPARATOR = (
    "kubectl starts a document only at a --- that is alone on its line, with LF or CRLF line ends"
)
_CAUSES = (
    (r"(?m)^(<{7}|={7}|>{7})", "finish the merge, and remove its markers"),
    (r"```", "remove the Markdown fence"),
    (r"\{\{", "if this is a template, render it first"),
    (r"(?m)^ *\t", "indent with spaces, not tabs"),
    (r"\xa0", "replace the no-break space (U+00A0) here or on the line above with a space"),
    (r"\ufeff", "remove the byte-order mark from the middle of the file"),
    (r"(?m)^\s*(//|/\*)", "JSON has no comments, and YAML's begin with #"),
    (r"(?m)[ \[]\*\s*([,\]}]|$)", 'write a star in quotes: "*"'),
    (r'"[^"\n]*\\\w', "put text with a backslash in single quotes"),
)
_SPACE = re.compile(r"[ \t\r\n]*")
_JSON_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}\[\]\n]|[\w.+-]+')
_JSON_BRACKETS = {
    "{": yaml.MappingStartEvent(None, None, True),
    "}": yaml.MappingEndEvent(),
    "[": yaml.SequenceStartEvent(None, None, True),
    "]": yaml.SequenceEndEvent(),
}


class Document(NamedTuple):
    value: Any
    line: int


def read_documents(text: str) -> Iterator[Document | Unreadable]:
    """Each document that is not empty, or why it cannot be read. A broken one does not hide the next."""
    builder = TreeBuilder()
    for events in _split_json(text) or _split_yaml(text):
        try:
            if (first := next(events, None)) is None:
                continue
            value = builder.build(chain([first], events))
            if extra := next(events, None):
                raise Unreadable(_BAD_SEPARATOR, extra[1])
        except Unreadable as error:
            yield error
        else:
            if value is not None:
                yield Document(value, first[1])


def _split_yaml(text: str) -> Iterator[Events]:
    line = 1
    for chunk in _SEPARATOR.split(text):
        # Files that were joined may each have brought a byte-order mark.
        yield _yaml_events(re.sub(r"\A\n\ufeff", "\n", chunk), line)
        line += chunk.count("\n")


def _yaml_events(text: str, first_line: int) -> Events:
    try:
        for event in yaml.parse(text, _LOADER):
            line = first_line + (event.start_mark.line if event.start_mark else 0)
            if isinstance(event, yaml.NodeEvent | yaml.CollectionEndEvent):
                yield event, line
            elif isinstance(event, yaml.DocumentStartEvent) and event.explicit:
                raise Unreadable(_BAD_SEPARATOR, line)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, first_line) from None
    except yaml.reader.ReaderError as error:
        line = first_line + text.count("\n", 0, text.find(chr(error.character)))
        raise Unreadable(f"YAML does not allow the character U+{error.character:04X}", line) from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, first_line: int) -> Unreadable:
    mark = error.problem_mark
    assert mark is not None
    message = f"not valid YAML or JSON: {error.problem}"
    if error.context and error.context_mark:
        message += f" {error.context} from line {first_line + error.context_mark.line}"
    # The parser often stumbles one line after the cause.
    source = "\n".join(text.split("\n", mark.line + 1)[max(mark.line - 1, 0) : mark.line + 1])
    message += next((f"; {advice}" for cause, advice in _CAUSES if re.search(cause, source)), "")
    return Unreadable(message, first_line + mark.line)


def _split_json(text: str) -> list[Events] | None:
    """JSON is not quite YAML: objects may follow one another, and escapes may be surrogate pairs."""
    documents, decoder, line = [], json.JSONDecoder(), 1
    start = position = 0
    with suppress(ValueError, RecursionError):
        while (position := _skip_space(text, position)) < len(text):
            if text[position] not in "{[":
                return None
            _, position = decoder.raw_decode(text, position)
            documents.append(_json_events(text[start:position], line))
            line += text.count("\n", start, position)
            start = position
        return documents
    return None


def _skip_space(text: str, position: int) -> int:
    match = _SPACE.match(text, position)
    return match.end() if match else position


def _json_events(text: str, line: int) -> Events:
    """Walk JSON that is known to be sound, since `json` tells neither lines nor duplicate keys."""
    for match in _JSON_TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token in _JSON_BRACKETS:
            yield _JSON_BRACKETS[token], line
        else:
            quoted = token.startswith('"')
            yield (
                yaml.ScalarEvent(None, None, (not quoted, quoted), json.loads(token) if quoted else token),
                line,
            )
