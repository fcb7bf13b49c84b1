"""The command line. A command's module is loaded only when it is asked for."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from sparseswarm.errors import BAD_INPUT, FAILED, SAFE, UNSAFE, InputError

__all__ = ["BAD_INPUT", "FAILED", "SAFE", "UNSAFE", "main"]

OPERATOR_COMMANDS = ("start", "stop", "arm", "retire")
COMMANDS = (
    "init",
    "check",
    "simulate",
    "run",
    "report",
    "export",
    "study",
    "reproduce",
    "emulate",
    "doctor",
    "deploy",
    "coordinator",
    "plant",
    "agent",
    "keys",
    *OPERATOR_COMMANDS,
)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name in OPERATOR_COMMANDS:
            return getattr(import_module("sparseswarm.cli.operator_commands"), name)
        return import_module(f"sparseswarm.cli.commands.{name}").command if name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal may have no letter for a name or a unit.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(BAD_INPUT)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(f"{error.filename or 'the system says'}: {error.strerror}.") from None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="sparseswarm")
def main() -> None:
    """Move a robot swarm into a target distribution, and keep every robot out of danger.

    Start with `sparseswarm init`, then `sparseswarm run mission.toml`.

    Exit codes: 0 done and safe; 1 failed; 2 bad input; 3 done, but safety was violated.
    """
