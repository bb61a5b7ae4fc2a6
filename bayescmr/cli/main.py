"""The ``bayescmr`` command: its subcommands, and how their errors and warnings reach the user.

A subcommand's module is imported only when it is called, so that ``bayescmr --help`` loads no NumPy, pandas or numba.
"""

import atexit
import gc
import importlib
import io
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from ..core.errors import BayescmrWarning, DataError, ModelError
from ..core.version import __version__
from .rescue import rescuing

_COMMANDS = {
    "fit": "Fit a model or a candidate set, and sample its posterior.",
    "gof": "Test the assumptions on the histories, and a model's fit.",
    "simulate": "Simulate capture histories, or run a simulation study.",
    "run": "Run a MARK job, or an RDSURVIV or MSSRVRCV deck.",
    "convert": "Write data as a deck, or in another format.",
}
# This is the exit status by which shells report Ctrl-C.
_INTERRUPTED = 130


class _Commands(click.Group):
    """Each subcommand is the function of its own name, in the module of that name."""

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        # On Windows, click would take the formula ~time for the home folder of a user, and * for a wildcard.
        keywords["windows_expand_args"] = False
        return super().main(*arguments, **keywords)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command = getattr(importlib.import_module(f".{cmd_name}", __package__), cmd_name)
        command.short_help = _COMMANDS[cmd_name]
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        """Run the subcommand, and turn the errors that a user can cause into messages without a traceback.

        If it fails after sampling, ``rescuing`` saves the draws.
        """
        # A quarter of a short run would go on searching the imported libraries for garbage, as they load and at exit.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        for stream in sys.stdout, sys.stderr:
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        try:
            with self._plain_warnings(ctx), rescuing():
                return super().invoke(ctx)
        except (DataError, ModelError) as error:
            raise click.ClickException(self._with_options(ctx, str(error))) from None
        except BrokenPipeError:
            raise  # The reader has all that it wanted, and click leaves quietly.
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}") from None
        except MemoryError:
            raise click.ClickException("Out of memory. Try a smaller model, fewer draws or fewer jobs.") from None
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(_INTERRUPTED)

    @contextmanager
    def _plain_warnings(self, ctx: click.Context) -> Iterator[None]:
        """Show each of our warnings once, as a line without a place in the source."""
        shown: set[str] = set()

        def show(message: Warning | str, category: type[Warning], *place: Any, **rest: Any) -> None:
            if not issubclass(category, BayescmrWarning):
                usual(message, category, *place, **rest)
            elif (text := " ".join(str(message).split())) not in shown:
                shown.add(text)
                click.echo(f"Warning: {self._with_options(ctx, text)}", err=True)

        with warnings.catch_warnings():
            usual, warnings.showwarning = warnings.showwarning, show
            warnings.simplefilter("always", BayescmrWarning)
            # These address programmers, and whoever runs a command can do nothing about them.
            warnings.simplefilter("ignore", FutureWarning)
            yield

    def _with_options(self, ctx: click.Context, message: str) -> str:
        """The message, followed by the options that stand for any Python keywords that its remedy names."""
        command = self.get_command(ctx, ctx.invoked_subcommand or "")
        # A keyword stands after a word, as in "give dayfirst=True", or anywhere before "=None".
        named = re.findall(r"(?<=[a-z] )[a-z_]+(?==)|[a-z_]+(?==None)", message)
        usages = []
        for option in command.params if command else []:
            if isinstance(option, click.Option) and option.name in named:
                flags = "/".join([option.opts[0], *option.secondary_opts])
                usages.append(flags if option.is_flag else f"{flags} {option.make_metavar(ctx)}")
        return f"{message} On the command line: {' and '.join(usages)}" if usages else message


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="bayescmr", message="%(prog)s %(version)s")
def main() -> None:
    """Capture-mark-recapture models by maximum likelihood and MCMC.

    \b
    bayescmr gof birds.inp --groups sex=M,F
    bayescmr fit birds.inp --groups sex=M,F --phi '~sex + time' --sample
    """
