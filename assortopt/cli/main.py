"""The commands' arguments, and how errors become messages and exit statuses.

Each command imports what it needs when it runs, so that `--help` is instant.
"""

import logging
import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from assortopt import __version__
from assortopt.cli import RESULTS
from assortopt.errors import AssortoptError, InputError, is_debugging
from assortopt.startup import tune_process, without

DEFAULT_CONFIG = Path("configs/paper.yaml")

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)

Source = Annotated[
    Path, typer.Argument(metavar="[CONFIG|LOG]", help="A YAML config, or a log for the default study.")
]
Data = Annotated[Path | None, typer.Option(metavar="LOG", help="Use this log instead of the config's.")]
Options = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a key, as in data.columns.type=Class. Repeat it for several.",
    ),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run's folder.  [default: results/<name>]")]
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Worker processes.  [default: up to all cores]")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask cluster.")]


def _found(source: Path) -> Path:
    if source == DEFAULT_CONFIG and not source.exists():
        raise InputError(
            f"There is no {source} here. Name a config or a log, or write the configs with `assortopt init .`"
        )
    return source


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"assortopt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the assortment that earns most under listing rules, and what the rules cost."""
    from assortopt.cli import terminal

    terminal.spell_what_cannot_be_encoded()


@app.command()
def plan(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="CONFIG|FILE", help="A YAML config, or the files of an export to guess one for."
        ),
    ],
    data: Data = None,
    options: Options = None,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Say what to drop and add, what that is worth, and what each rule costs."""
    from assortopt.cli.jobs import plan_source

    plan_source(sources, data, options or [], out, jobs, scheduler)


@app.command()
def calibrate(
    source: Source = DEFAULT_CONFIG, data: Data = None, options: Options = None, out: Out = None
) -> None:
    """Fit MNL weights to a purchase log, and write catalog.parquet."""
    from assortopt.cli.jobs import calibrate_source

    calibrate_source(_found(source), data, options or [], out)


@app.command()
def run(
    source: Source = DEFAULT_CONFIG,
    data: Data = None,
    options: Options = None,
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the paper's study: calibrate, solve the whole grid, and report."""
    from assortopt.cli.jobs import run_source

    run_source(_found(source), data, options or [], out, jobs, scheduler)


@app.command()
def report(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="A run's folder, or a folder of runs.")
    ] = RESULTS,
) -> None:
    """Rebuild a plan's or a study's files from its stored results."""
    from assortopt.cli.jobs import report_folder

    report_folder(folder)


@app.command()
def solve(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A problem file, in YAML or JSON.")],
    randomized: Annotated[
        bool, typer.Option("--randomized", help="Vary the assortment between visits.")
    ] = False,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="M",
            help="exact, lp, greedy, heuristic-1, heuristic-2, bicriteria, local-search, grid, one-segment, "
            "rounding or candidates.  [default: the best for the problem]",
        ),
    ] = None,
    solver: Annotated[
        str, typer.Option(metavar="S", help="cbc, highs, or a solver that PuLP finds.")
    ] = "cbc",
    time_limit: Annotated[
        float | None, typer.Option(metavar="SEC", help="Then return the best so far.")
    ] = None,
    epsilon: Annotated[float, typer.Option(metavar="E", help="The step of grid and bicriteria.")] = 0.25,
    explain: Annotated[bool, typer.Option("--explain", help="Also show what each rule costs.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the assortment as .csv or .parquet.")
    ] = None,
) -> None:
    """Find the best assortment for your own products and rules."""
    from assortopt.cli.solve import solve_file

    with without("pandas"):
        solve_file(problem, randomized, method, solver, time_limit, epsilon, explain, as_json, out)


# Extra arguments are the files that follow the first when a shell has expanded `--from *.csv`.
@app.command(context_settings={"allow_extra_args": True})
def init(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
    exports: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="FILE", help="Write DIR/plan.yaml for the files of this export."),
    ] = None,
    options: Options = None,
) -> None:
    """Write the shipped configs, examples and sample to a folder, or a config for your own export."""
    from assortopt.cli.init import write_first_config, write_starter

    if exports:
        write_first_config(folder, [*exports, *map(Path, context.args)], options or [])
    elif context.args or options:
        raise InputError("Name the export with --from, as in `assortopt init DIR --from sales.csv`.")
    else:
        write_starter(folder)


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


def _say(message: str) -> None:
    print("".join(c if c.isprintable() or c == "\n" else " " for c in message), file=sys.stderr)


def _arguments() -> list[str]:
    """As they were typed, but for ~ as the home folder, which the shells of Windows leave to the program.

    Left to itself, Typer there would also expand each pattern, even one in quotes, and each %NAME%.
    """
    home = ("~/", f"~{os.sep}")
    return [os.path.expanduser(word) if word.startswith(home) else word for word in sys.argv[1:]]  # noqa: PTH111


def main() -> None:
    """Run the command line, and exit with its status."""
    tune_process()
    logger = logging.getLogger("assortopt")
    logger.setLevel(logging.INFO)
    logger.handlers = [_ToStderr()]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    try:
        app(_arguments(), prog_name="assortopt")
    except AssortoptError as error:
        _say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        # Windows refuses to move or replace a file that a program has open.
        in_use = "If it is open in another program, such as Excel, close it"
        _say(
            f"Error: {error.filename or 'a file'}: {error.strerror or error}. Earlier results are whole. "
            f"{in_use if isinstance(error, PermissionError) else 'Fix that'} and run again."
        )
        sys.exit(1)
    except Exception as error:
        if is_debugging():
            raise
        _say(
            f"Error: unexpected {type(error).__name__}: {error}. Set ASSORTOPT_DEBUG=1 to see where, "
            "and report it."
        )
        sys.exit(1)
