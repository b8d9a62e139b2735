"""The command line: arguments to an analysis, and its result to the views.

A command is a module of this package that defines ``command`` and has a line in `COMMANDS`.
All are imported at start-up, so each imports the numerical code inside its function.
"""

from __future__ import annotations

import atexit
import gc
import importlib
import os
from typing import Any

import click

import bifurc
from bifurc.cli.messages import say, say_internal_error, show_log
from bifurc.cli.painter import AS_PROGRAM
from bifurc.cli.signals import handling_signals, interrupted_status
from bifurc.errors import BifurcError, InputError

COMMANDS = (
    "models",
    "show",
    "solve",
    "simulate",
    "diagram",
    "r0",
    "audit",
    "prove",
    "crosscheck",
    "poincare",
    "sweep",
    "basins",
    "circles",
    "plot",
    "convert",
)

_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)  # in the order of use, not of the alphabet

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """Run as the program, which alone may change settings of the whole process."""
        # The matrices are small, so BLAS threads cost more than they give.
        if not any(name in os.environ for name in _THREAD_SETTINGS):
            os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))
        # Importing Numba and Matplotlib makes many objects that live to the end. Searching them
        # for garbage, on the way and again at exit, would take a sixth of a short run.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        with handling_signals():
            return super().__call__(*arguments, **{"obj": AS_PROGRAM, **options})

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with show_log():
                return super().invoke(ctx)
        except BifurcError as error:
            say(f"Error: {error}")
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            say("Error: out of memory. Ask for fewer values or a shorter time.")
            ctx.exit(1)
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(interrupted_status())
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise  # click deals with these
        except Exception as error:
            if ctx.params["traceback"]:
                raise
            say_internal_error(error)
            ctx.exit(1)


@click.group(
    cls=_Commands,
    commands=[importlib.import_module(f"bifurc.cli.{name}").command for name in COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(bifurc.__version__, prog_name="bifurc")
@click.option(
    "--traceback",
    is_flag=True,
    envvar="BIFURC_TRACEBACK",
    help="Print the traceback of an internal error.",
)
def main(traceback: bool) -> None:
    """Bifurcation and continuation analysis of ODE models.

    MODEL is a file or the name of a built-in model. For a first diagram, try

    \b
        bifurc diagram measles-seasonal --vary beta1=0:0.3
    """
