"""The `grantline` command: finds the subcommand, and turns what goes wrong into exit status 2."""

import inspect
import io
import os
import re
import signal
import sys
import traceback
from importlib import import_module
from importlib.metadata import version
from keyword import iskeyword
from pathlib import Path
from textwrap import dedent, indent
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from grantline.cli.terminal import COULD_NOT_RUN, fail
from grantline.cli.tuning import collect_garbage_rarely
from grantline.store.errors import StoreError

COMMANDS = (
    *("validate", "plan", "test", "materialize"),
    *("check", "explain", "who-can", "values", "graph", "history"),
    *("import", "export", "publish"),
    *("run", "serve", "doctor", "crds"),
)


class Commands(TyperGroup):
    """Imports only the command that was asked for, so that no command pays for another's libraries."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        # For a mistyped name, all are loaded: Typer suggests the nearest of those.
        for name in [cmd_name] if cmd_name in COMMANDS else COMMANDS:
            if name not in self.commands:
                self.add_command(_load(name), name)
        return self.commands.get(cmd_name)

    def invoke(self, ctx: Any) -> Any:
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except BrokenPipeError:
            # The reader has left, as `head` does. Python would flush once more on its way out.
            _discard_output()
            raise typer.Exit(128 + signal.SIGPIPE) from None
        except StoreError as error:
            fail(str(error))
        except OSError as error:
            fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Typer puts a required argument in braces, which elsewhere mark a choice."""
        return [re.sub("[{}]", "", piece) for piece in super().collect_usage_pieces(ctx)]


def _module(name: str) -> str:
    return f"grantline.cli.{name.replace('-', '_')}{'_' if iskeyword(name) else ''}"


def _load(name: str) -> Any:
    """What follows `Examples:` in a command's docstring ends its help, line for line."""
    function = import_module(_module(name)).command
    summary, _, examples = (inspect.getdoc(function) or "").partition("Examples:")
    lines = [line for line in dedent(examples).splitlines() if line.strip("\b ")]
    epilog = "\b\nExamples:\n" + indent("\n".join(lines), "  ") if lines else None
    single = typer.Typer(add_completion=False, rich_markup_mode=None)
    first_clause = re.split(r"[.:]\s", summary + "\n")[0]
    description = summary.rstrip("\b\n ")
    single.command(name, cls=Command, help=description, short_help=first_clause, epilog=epilog)(function)
    return typer.main.get_command(single)


def _discard_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"grantline {version('grantline')}")
        raise typer.Exit


app = typer.Typer(
    name="grantline",
    cls=Commands,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="""\b
Examples:
  grantline validate -f access/
  grantline check -f access/ --user alice --domain shop /orders/7 GET
  grantline plan -f access/ --store sqlite:///rbac.db

Exit status: 0 for yes or clean; 1 for no, findings or differences; 2 if the command could not run.""",
)


@app.callback()
def grantline(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Access rules in Git, as Casbin rows in a database."""


def main() -> None:
    collect_garbage_rarely()
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # closed by whoever started us
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Manifests and policy files are UTF-8 in every locale.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app()
    except Exception:
        # A fault of ours. Python's own status, 1, would read as "denied" or "there are differences".
        traceback.print_exc()
        sys.exit(COULD_NOT_RUN)
