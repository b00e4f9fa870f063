"""The ``pybamm-cvm`` command."""

import gc
import os
import sys

import typer

from pybamm_cvm._errors import InputError
from pybamm_cvm._files import cache_folder
from pybamm_cvm.cli.compare import compare
from pybamm_cvm.cli.datasheet import datasheet
from pybamm_cvm.cli.demo import demo
from pybamm_cvm.cli.estimate import estimate
from pybamm_cvm.cli.export import export
from pybamm_cvm.cli.fade import fade
from pybamm_cvm.cli.fit import fit
from pybamm_cvm.cli.health import health
from pybamm_cvm.cli.impedance import impedance
from pybamm_cvm.cli.init import init
from pybamm_cvm.cli.inspect import inspect
from pybamm_cvm.cli.life import life
from pybamm_cvm.cli.options import as_command
from pybamm_cvm.cli.output import printable
from pybamm_cvm.cli.paper import paper
from pybamm_cvm.cli.run import run
from pybamm_cvm.cli.validate import validate


def _print_version(wanted: bool) -> None:
    if wanted:
        from pybamm_cvm import __version__

        print(__version__)
        raise typer.Exit


def _start(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """From cycler files to a calibrated, validated single particle model."""
    # PyBaMM's first import would otherwise wait for an answer about telemetry.
    os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
    os.environ.setdefault("MPLCONFIGDIR", str(cache_folder() / "matplotlib"))
    # The matrices are small, and idle BLAS threads would take the cores from the fit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def application() -> typer.Typer:
    # The help is plain text, because importing rich would double the time of --help.
    app = typer.Typer(
        callback=_start,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    to_get_a_cell = demo, init, inspect, fit, validate
    for command in (
        *to_get_a_cell,
        run,
        datasheet,
        impedance,
        health,
        fade,
        life,
        export,
        estimate,
        compare,
        paper,
    ):
        app.command()(as_command(command))
    return app


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that has no µ or ²
            stream.reconfigure(errors="backslashreplace")
    # Imports make millions of lasting objects. Garbage collection over them, during the run
    # and at its end, would take a sixth of a fit's time.
    gc.set_threshold(100_000)
    try:
        application()(arguments, prog_name="pybamm-cvm")
    except InputError as error:
        message = " ".join([f"Error: {error}", *getattr(error, "__notes__", ())])
        print(printable(message), file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()
