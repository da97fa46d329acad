"""What the manual shows is what happens."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from grantline.casbin import MODEL
from grantline.cli.main import app

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.mark.parametrize(("page", "number"), [("decisions.md", 0), *(("casbin.md", n) for n in range(5))])
def test_the_examples_give_the_answers_in_their_comments(page, number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = ["materialize", "-f", str(ROOT / "examples/shop"), "--store", "sqlite:///rbac.db"]
    assert CliRunner().invoke(app, command).exit_code == 0
    code, answers = re.subn(r"(?m)^( *)(.+)  # (.+)$", r"\1assert \2 == \3", blocks(page, "python")[number])
    assert answers
    exec(code, {"__name__": "example"})


def test_the_model_is_the_shipped_one():
    assert blocks("casbin.md", "ini") == [MODEL]


def test_the_explanation_is_what_the_command_prints(monkeypatch):
    monkeypatch.chdir(ROOT)
    [block] = blocks("decisions.md", "console")
    command, _, output = block.partition("\n")
    assert CliRunner().invoke(app, shlex.split(command)[2:]).stdout == output
