"""Writes every file that is made from the models: `python -m grantline.api.generate`, in a checkout."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from grantline.api.crds import crd_yaml, crds
from grantline.api.kinds import ALL_KINDS
from grantline.api.schemas import Schema, describe, editor_schema, spec_schema

_HEADER = "# Made from the models in operator/grantline/api by `make generate`. Do not edit.\n"
_TABLE = re.compile(
    r"(?<=<!-- fields: made by `make generate` -->\n).*?(?=<!-- end of fields -->)", re.DOTALL
)


def generated_files(root: Path) -> dict[Path, str]:
    """What each generated file under `root` should hold."""
    files = {}
    for kind, crd in zip(ALL_KINDS.values(), crds(), strict=True):
        # The chart needs a copy, because Flux drops symbolic links.
        for folder in ("crds", "helm/grantline/files/crds"):
            files[root / folder / f"{kind.plural}.yaml"] = _HEADER + crd_yaml(crd)
        # The name that kubeconform looks for.
        schema = root / "schemas" / f"{kind.name.lower()}_v1.json"
        files[schema] = json.dumps(editor_schema(kind), indent=2) + "\n"
        page = root / "docs" / "kinds" / f"{kind.name.lower()}.md"
        before, after = _TABLE.split(page.read_text(encoding="utf-8"))
        rows = ["| Field | Type | Meaning |", "|---|---|---|", *_field_rows(spec_schema(kind), "")]
        files[page] = before + "\n".join(rows) + "\n" + after
    return files


def _field_rows(schema: Schema, prefix: str) -> Iterator[str]:
    required = schema.get("required", [])
    # What must be set comes first, and what every kind has comes last.
    for name in sorted(
        schema["properties"], key=lambda n: (n not in required, n in ("suspend", "description"))
    ):
        field = schema["properties"][name]
        meaning = ("**Required.** " if name in required else "") + describe(field)
        yield f"| `{prefix}{name}` | {_type(field)} | {meaning} |"
        if "properties" in (inner := field.get("items", field)):
            yield from _field_rows(inner, f"{prefix}{name}{'[]' if 'items' in field else ''}.")


def _type(field: Schema) -> str:
    if "enum" in field:
        return ", ".join(f"`{choice}`" for choice in field["enum"])
    if "items" in field:
        return f"list ≤ {field['maxItems']:,} of {_type(field['items'])}"
    if "maxLength" in field:
        return f"text ≤ {field['maxLength']:,}"
    if field.get("type") == "integer":
        return "whole number"
    return "boolean" if field.get("type") == "boolean" else "mapping"


if __name__ == "__main__":
    for path, text in generated_files(Path()).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
