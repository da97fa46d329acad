"""CEL expressions in conditions: what may be written, and running it."""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

from cel_expr_python import cel

from grantline.language.cel_cost import cost_problem, tokenize
from grantline.language.cel_values import cel_input

MAX_CEL_LENGTH = 4096

_RUNTIME_NOISE = re.compile(r"^[A-Z_]+: (ERROR: <input>:)?| \(in container ''\)| \[[A-Z_]+\]$")


class ConditionError(Exception):
    """A condition gave no answer. The grant that it guards does not apply."""


class CelProgram:
    """A checked expression. Safe to share between threads."""

    def __init__(self, expression: str) -> None:
        if len(expression) > MAX_CEL_LENGTH:
            raise ConditionError(f"the expression is longer than {MAX_CEL_LENGTH} characters")
        if re.search(r"[\0\ud800-\udfff]", expression):
            raise ConditionError("the expression holds a NUL or half of a surrogate pair")
        try:
            self._compiled = _environment().compile(expression)
        except RuntimeError as error:
            raise ConditionError(_one_line(error)) from None
        result = self._compiled.return_type()
        if result not in (cel.Type.BOOL, cel.Type.DYN):
            raise ConditionError(f"the expression gives {result.name().lower()}, not true or false")
        tokens = tokenize(expression)
        if problem := cost_problem(tokens, _read_literal):
            raise ConditionError(problem)
        self._variables = _variables().keys() & tokens
        self._context_keys = _context_keys(tokens)

    def holds(self, variables: Mapping[str, Any]) -> bool:
        """Raise ConditionError unless the answer is true or false, as when it needs a missing variable."""
        data = {name: variables[name] for name in self._variables if name in variables}
        # What the expression never reads may be anything, such as an object meant for an assertion.
        if "context" in data and self._context_keys is not None:
            data["context"] = {k: data["context"][k] for k in self._context_keys if k in data["context"]}
        try:
            result = self._compiled.eval(
                data={name: value if name == "now" else cel_input(value) for name, value in data.items()}
            )
        except (RuntimeError, ValueError) as error:
            raise ConditionError(_one_line(error)) from None
        kind = result.type()
        if kind == cel.Type.BOOL:
            return result.value() is True
        if kind == cel.Type.ERROR:
            raise ConditionError(_one_line(result.value()))
        raise ConditionError(f"the expression gave {kind.name().lower()}, not true or false")


@lru_cache(maxsize=4096)
def cel_program(expression: str) -> CelProgram:
    return CelProgram(expression)


@lru_cache(maxsize=4096)
def cel_problem(expression: str) -> str | None:
    """Say in one line why an expression cannot be used, or None if it can."""
    try:
        CelProgram(expression)
    except ConditionError as error:
        return str(error)
    return None


def parameters_read(expression: str) -> dict[str, bool]:
    """Of a valid expression: each name that it reads of `params`, and whether has() guards that."""
    tokens, found = ["", "", *tokenize(expression), "", "", ""], dict[str, bool]()
    for at in (at for at, token in enumerate(tokens) if token == "params" and tokens[at - 1] != "."):
        opening, name, after = tokens[at + 1 : at + 4]
        if opening == "[" and name[0] in "'\"" and after == "]":
            found.setdefault(name[1:-1], False)
        elif opening == "." and after != "(":
            found[name] = found.get(name) or tokens[at - 2] == "has"
    return found


@cache
def _variables() -> dict[str, cel.Type]:
    anything = cel.Type.Map(cel.Type.STRING, cel.Type.DYN)
    text = cel.Type.STRING
    return {
        "subject": anything,
        "domain": text,
        "object": text,
        "action": text,
        "params": cel.Type.Map(text, text),
        "context": anything,
        "now": cel.Type.TIMESTAMP,
    }


@cache
def _environment() -> cel.Env:
    return cel.NewEnv(variables=_variables())


def _read_literal(token: str) -> str:
    return str(_environment().compile(token).eval(data={}).value())


def _context_keys(tokens: list[str]) -> frozenset[str] | None:
    """The keys read as `context.key`, or None if `context` is also used in some other way."""
    keys = set()
    for position, token in enumerate(tokens):
        if token == "context":
            dot, key, after = [*tokens[position + 1 : position + 4], "", "", ""][:3]
            if dot != "." or not key.isidentifier() or after == "(":
                return None
            keys.add(key)
    return frozenset(keys)


def _one_line(error: object) -> str:
    return _RUNTIME_NOISE.sub("", str(error).partition("\n")[0])[:500]
