"""The command line: arguments, progress and messages. Nothing else in popsynth prints."""

import gc
import io
import json
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

import popsynth
from popsynth import arguments
from popsynth.errors import InputError, PopsynthError, PopsynthWarning, counted
from popsynth.scheduler.processes import early_workers

app = typer.Typer(
    help="Synthesize households and persons from a microdata sample and small-area tables.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_RESUME = "Finished areas are kept: run the same command again to resume."

_Progress = Callable[[str, int, int], None]
Scenario = Annotated[
    Path | None,
    typer.Argument(help="A YAML file or a project folder. By default, the project in this folder."),
]
Out = Annotated[Path, typer.Option(help="The folder to write to.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "--out", "--output", "-o", help="The folder to write to. Without a scenario, output/."
    ),
]
Data = Annotated[
    list[Path] | None, typer.Option("--data", "-d", help="The folder that table paths start from.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Worker processes. By default, as many as pay off.")
]
Seed = Annotated[int | None, typer.Option(min=0, help="Overrides the scenario's seed.")]
Memory = Annotated[
    str | None, typer.Option(help="Memory for tables, such as 2GB. Past it they spill to disk.")
]
Run = Annotated[Path, typer.Argument(help="A run folder, or PopulationSim's output folder.")]
Replicates = Annotated[
    int, typer.Option(min=0, help="Further populations, each from a draw of all that is uncertain.")
]
From = Annotated[
    Path | None,
    typer.Option("--from", help="A run folder whose households to keep, where the figures allow."),
]
Title = Annotated[str | None, typer.Option(help="What heads the report: the place and year.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Solve on the Dask cluster at this address."),
]


def main() -> None:
    """Run the command line. It exits with status 2 for an input error, and 1 for any other."""
    # Imports make many objects and little garbage, so collecting less often starts faster.
    gc.set_threshold(500_000)
    sys.setswitchinterval(0.0005)  # the threads that write files need Python only for moments
    for stream in (sys.stdout, sys.stderr):
        # A name that the console's code page lacks must not crash a finished run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        _show("warning", error.warnings)
        _show("error", error.faults)
        sys.exit(2)
    except PopsynthError as error:
        _show("error", [error])
        sys.exit(1)
    finally:
        gc.freeze()  # spares the interpreter's exit its passes over all that was imported


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"popsynth {popsynth.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    warnings.simplefilter("ignore", PopsynthWarning)  # the commands print what it says


@app.command(cls=arguments.ArgparseCommand)
def run(
    scenario: Scenario = None,
    out: Output = None,
    data: Data = None,
    workers: Workers = None,
    seed: Seed = None,
    memory: Memory = None,
    scheduler: Scheduler = None,
    replicates: Replicates = 0,
    base: From = None,
    title: Title = None,
    working: arguments.Working = None,
    configs: arguments.Configs = None,
    settings: arguments.SettingsFile = None,
    multiprocess: arguments.Multiprocess = 0,
    ignored: arguments.Ignored = None,
    fast: arguments.Fast = False,
    extensions: arguments.Extensions = None,
) -> None:
    """Check a scenario, run it and write its tables. A run that was cut short resumes."""
    paths = arguments.Paths(scenario, working)
    if multiprocess > 0 and not scheduler:
        workers = workers or multiprocess
    starting = nullcontext() if workers == 1 or scheduler else early_workers()
    with _working(_RESUME) as progress, starting:
        result = popsynth.run(
            paths.layers(configs, data, settings, multiprocess),
            paths.output(out),
            workers=workers,
            seed=seed,
            memory=memory,
            scheduler=scheduler,
            replicates=replicates,
            base=base and paths.of(base),
            title=title,
            progress=progress,
        )
    _summarize(result)


@app.command(cls=arguments.ArgparseCommand)
def check(
    scenario: Scenario = None,
    data: Data = None,
    memory: Memory = None,
    base: From = None,
    working: arguments.Working = None,
    configs: arguments.Configs = None,
    settings: arguments.SettingsFile = None,
    multiprocess: arguments.Multiprocess = 0,
) -> None:
    """Report every fault in the inputs, and run nothing."""
    paths = arguments.Paths(scenario, working)
    layers = paths.layers(configs, data, settings, multiprocess)
    with _working() as progress:
        found = popsynth.check(
            layers, base=base and paths.of(base), memory=memory, progress=progress
        )
    _show("warning", found)
    typer.echo(f"No errors, {counted(len(found), 'warning')}.")


@app.command()
def compare(
    run_a: Run,
    run_b: Run,
    out: Annotated[Path, typer.Option(help="The page to write.")] = Path("comparison.html"),
) -> None:
    """Write one page of what differs between two runs, by zone and control."""
    with _working():
        result = popsynth.compare(run_a, run_b, out)
    _show("warning", result.warnings)
    typer.echo("\n".join([*result.notes, f"Wrote {result.report}."]))


@app.command(
    add_help_option=False,
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
)
def fetch(context: typer.Context) -> None:
    """Download a publisher's files into a folder. No other command downloads."""
    from popsynth.fetching.flags import read_flags
    from popsynth.fetching.folder import RESUME

    name, out, options = read_flags(context.args)
    with _working(RESUME, _log_download) as progress:
        found = popsynth.fetch(name, out, options, progress=progress)
    _show("warning", found)
    typer.echo(f"Wrote {out}. Try: popsynth run {out} --out out")


@app.command()
def demo(out: Out) -> None:
    """Write a made-up region and its scenario into a folder, and run it."""
    with _working(_RESUME) as progress, early_workers():
        result = popsynth.demo(out, progress=progress)
    _summarize(result)


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="The folder to write to.")]) -> None:
    """Write a commented scenario to start from, with small tables that it runs on."""
    scenario = popsynth.init(folder)
    typer.echo(f"Wrote {scenario}. Try: popsynth run {scenario} --out {folder / 'out'}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of a scenario, for editors."""
    typer.echo(json.dumps(popsynth.schema(), indent=1))


@app.command(cls=arguments.ArgparseCommand)
def convert(
    project: Annotated[
        Path | None, typer.Argument(help="A project folder. By default, this folder.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The file to write. By default, PROJECT/scenario.yaml.")
    ] = None,
    data: Data = None,
    working: arguments.Working = None,
    configs: arguments.Configs = None,
    settings: arguments.SettingsFile = None,
    multiprocess: arguments.Multiprocess = 0,
) -> None:
    """Write the native scenario that equals a project."""
    paths = arguments.Paths(project, working)
    layers = paths.layers(configs, data, settings, multiprocess)
    typer.echo(f"Wrote {popsynth.convert(layers, out and paths.of(out))}")


@app.command()
def plugins() -> None:
    """List each hook's methods and where they come from."""
    methods = popsynth.plugins()
    _show("warning", methods.attrs["warnings"])
    width = methods.method.str.len().max()
    for hook, offered in methods.groupby("hook", sort=False):
        typer.secho(hook, bold=True)
        for method, plugin in zip(offered.method, offered.plugin, strict=True):
            typer.echo(f"  {method:{width}}  {plugin}")


def _summarize(result: "popsynth.Result") -> None:
    for line in [*result.remarks, *result.notes]:
        typer.echo(line)
    _show("warning", result.warnings)
    start = f" Start with {result.report}" if result.report else ""
    typer.echo(f"Wrote {result.folder}.{start}")
    if result.verdict:
        typer.echo()
        for line in result.verdict.splitlines():
            typer.secho(line, bold=not line.startswith(" "))
        if count := len(result.warnings):
            typer.echo(f"  Read the {'warning' if count == 1 else f'{count:,} warnings'} above.")


def _show(kind: str, messages: Iterable[object]) -> None:
    label = typer.style(f"{kind}:", fg="red" if kind == "error" else "yellow", bold=True)
    for message in messages:
        typer.echo(f"{label} {message}", err=True)


@contextmanager
def _working(advice: str = "", log: _Progress | None = None) -> Iterator[_Progress]:
    """Show progress, and end with a short message on Ctrl-C."""
    try:
        with _progress(log or _log_progress) as progress:
            yield progress
    except KeyboardInterrupt:
        typer.echo(f"Stopped. {advice}".rstrip(), err=True)
        sys.exit(1)


@contextmanager
def _progress(log: _Progress) -> Iterator[_Progress]:
    """Yield a progress callback: a bar on a terminal, and otherwise `log`."""
    if not sys.stderr.isatty():
        yield log
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), *Progress.get_default_columns()[:3], TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)

        def show(doing: str, done: int, total: int) -> None:
            bar.update(task, description=escape(doing), completed=done, total=total + 1e-9)

        yield show


def _log_progress(doing: str, done: int, total: int) -> None:
    if total >= 20 and done and done * 10 // total > (done - 1) * 10 // total:
        typer.echo(f"{doing}: {done:,} of {total:,}", err=True)


def _log_download(doing: str, done: int, total: int) -> None:
    if not done:
        typer.echo(f"fetching {doing}", err=True)
