"""The commands. Each imports what it needs when it runs, so that ``--help`` starts quickly."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import bayesreserve as br
from bayesreserve.choices import COMPARED, JOINED_BY
from bayesreserve.cli.flags import (
    ANALYSIS,
    BOOKED,
    CURVE,
    EXCHANGE_RATES,
    FIGURES,
    MARGINS,
    MODEL,
    READING,
    SEED,
    WORK,
    Subcommand,
    numbers,
    option,
    plan_of,
    with_flags,
    words,
)
from bayesreserve.errors import InputError, check_choice, check_count

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A file of triangles, or a TOML analysis.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write a report, a workbook and a JSON file to this folder."),
]
SkipRefits = Annotated[
    bool,
    option(
        "Save time by omitting the back-test and the tornado chart from the output files.",
        None,
        "--skip-refits",
    ),
]
Templates = Annotated[
    Path | None,
    option("Write the Solvency II templates and IFRS 17 tables to this workbook.", "Templates"),
]
Earlier = Annotated[
    list[Path] | None,
    option(
        "Read the estimates of earlier year-ends from this saved analysis or table. Repeat the "
        "flag for several files.",
        "Templates",
    ),
]
Diagonals = Annotated[
    int | None,
    option(
        "Hold out up to this many of the latest diagonals. The first trial holds out one, the "
        "second two, and so on. The default is 3."
    ),
]


def _several(description: str) -> Any:
    return option(f"{description} Separate the values with commas.", "Cases")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bayesreserve {br.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Calculate the best estimate, the SCR and risk margins from claims triangles."""


@app.command(cls=Subcommand)
def demo(
    out: Out = None,
    seed: Annotated[int, option("Set the random seed. The default is 1.")] = 1,
    *,
    skip_refits: SkipRefits = False,
) -> None:
    """Analyse the two motor lines of Forte, Ialenti and Pirra, in thousands of euros."""
    from bayesreserve.analysis.portfolio import results_page
    from bayesreserve.cli.output import Output

    target = Output.checked(out, "results")
    analysis = br.analyse(
        br.load_sample("motor"),
        curve=br.load_sample_curve(),
        margins=br.MarginBasis(segments={"Motor liability": 1, "Motor other": 2}),
        seed=seed,
    )
    target.deliver(analysis, results_page(analysis), refits=not skip_refits)


@app.command(cls=Subcommand)
@with_flags(MODEL, ANALYSIS, FIGURES, WORK, READING)
def run(
    file: File,
    *,
    out: Out = None,
    save: Annotated[Path | None, option("Save the whole analysis to this netCDF file.")] = None,
    export: Annotated[
        Path | None, option("Write the simulated scenarios to this .parquet or .csv file.")
    ] = None,
    export_by: Annotated[
        str | None,
        option(
            'Choose which total the exported lines add up to: the "one_year" loss (the default) '
            'or the "ultimate" present value exactly, or "both" approximately.'
        ),
    ] = None,
    detail: Annotated[
        bool,
        option(
            "Also print the workings, and add all the other risk margins to the report.",
            None,
            "--detail",
        ),
    ] = False,
    templates: Templates = None,
    earlier: Earlier = None,
    skip_refits: SkipRefits = False,
    **flags: Any,
) -> None:
    """Calculate the best estimate, the SCR and risk margins for the triangles in a file."""
    from bayesreserve.analysis.portfolio import detail_page, results_page
    from bayesreserve.analysis.provisions.with_provisions import provisions_page
    from bayesreserve.cli.output import Output, earlier_estimates
    from bayesreserve.reporting import scenario_files
    from bayesreserve.runtime import progress
    from bayesreserve.runtime.files import check_target
    from bayesreserve.storage import netcdf

    plan, target = plan_of(file, flags), Output.checked(out, "results")
    if save:
        check_target(save, netcdf.SIGNATURE)
    if export_by and not export:
        raise InputError("--export-by: name the file to write with --export.")
    check_choice("--export-by", by := export_by or "one_year", JOINED_BY)
    if export:
        scenario_files.check_targets(export, by)
    estimates = earlier_estimates(templates, earlier)
    analysis = plan.run(plan.triangles())

    def export_scenarios(path: Path) -> None:
        scenario_files.write(table := analysis.scenarios(by), path)
        progress.tell(str(path), [scenario_files.gaps_in_words(table)] if export_by else [])

    page = [*results_page(analysis), *(detail_page(analysis) if detail else [])]
    page += provisions_page(analysis)
    others: list[Any] = [
        (save, partial(analysis.save, refits=not skip_refits)),
        (export, export_scenarios),
        (templates, partial(analysis.to_templates, earlier=estimates)),
    ]
    target.deliver(analysis, page, others=others, detail=detail, refits=not skip_refits)


@app.command(cls=Subcommand)
@with_flags(MODEL, ANALYSIS, FIGURES, MARGINS, WORK, READING)
def margins(
    file: File,
    *,
    out: Out = None,
    skip_refits: SkipRefits = False,
    **flags: Any,
) -> None:
    """Show the risk margin under every method and regime, with the workings of each."""
    from bayesreserve.analysis.every_margin import margins_page
    from bayesreserve.analysis.portfolio import basis_line, booked_tables
    from bayesreserve.cli.output import Output

    plan, target = plan_of(file, flags), Output.checked(out, "results")
    analysis = plan.run(plan.triangles())
    all_margins = analysis.margins()
    page = [*margins_page(all_margins), *booked_tables(analysis), basis_line(analysis)]
    target.deliver(analysis, page, all_margins.notices, detail=True, refits=not skip_refits)


@app.command(cls=Subcommand)
@with_flags(MODEL, SEED, WORK, READING)
def backtest(
    file: File,
    *,
    diagonals: Diagonals = None,
    scenarios: Annotated[
        int | None, option("Simulate this many scenarios in each trial. The default is 20,000.")
    ] = None,
    out: Out = None,
    **flags: Any,
) -> None:
    """Hold out the latest diagonals, or the lower half of full squares, and score the forecasts."""
    from bayesreserve.cli.output import Output
    from bayesreserve.studies.backtest import backtest_page

    plan = plan_of(file, flags).overridden("backtest", diagonals=diagonals, scenarios=scenarios)
    target = Output.checked(out, "backtest")
    back_test = plan.backtest(plan.triangles())
    target.deliver(back_test, backtest_page(back_test))
    if back_test.scores.empty:
        raise InputError(f"{file}: no trial gave a score. See the warnings for the cause.")


@app.command(cls=Subcommand)
@with_flags(ANALYSIS, WORK, READING)
def compare(
    file: File,
    *,
    models: Annotated[
        list[str] | None,
        option(
            f"Name the models, separated by commas. The default is {','.join(COMPARED)}.",
            None,
            "--models",
            "--model",
        ),
    ] = None,
    loss_ratio: Annotated[
        float | None, option("Give the expected loss ratio for Bornhuetter-Ferguson, such as 0.7.")
    ] = None,
    diagonals: Diagonals = None,
    out: Out = None,
    **flags: Any,
) -> None:
    """Compare models by their reserve, SCR, risk margins and scores on held-out diagonals."""
    from bayesreserve.cli.output import Output
    from bayesreserve.studies.comparison.result import comparison_page

    plan = plan_of(file, flags).overridden("compare", models=words(models), loss_ratio=loss_ratio)
    plan, target = (
        plan.overridden("backtest", diagonals=diagonals),
        Output.checked(out, "comparison"),
    )
    comparison = plan.compare(plan.triangles())
    target.deliver(comparison, comparison_page(comparison))


@app.command(cls=Subcommand)
@with_flags(MODEL, ANALYSIS, FIGURES, WORK, READING)
def sensitivity(
    file: File,
    *,
    families: Annotated[
        list[str] | None, _several("Test these copula families. The default is all six.")
    ] = None,
    taus: Annotated[
        list[str] | None, _several("Test these values of Kendall's tau. The default is 0.1 to 0.9.")
    ] = None,
    levels: Annotated[
        list[str] | None, _several("Also test these confidence levels for the SCR.")
    ] = None,
    costs_of_capital: Annotated[
        list[str] | None, _several("Also test these cost-of-capital rates.")
    ] = None,
    flat_rates: Annotated[
        list[str] | None, _several("Also test these flat discount rates.")
    ] = None,
    out: Out = None,
    **flags: Any,
) -> None:
    """Show how the total SCR and margins depend on the copula, the basis and any stress tests."""
    from bayesreserve.cli.output import Output
    from bayesreserve.studies.sensitivity import sensitivity_page

    plan = plan_of(file, flags).overridden(
        "sensitivity",
        families=words(families),
        taus=numbers("--taus", taus),
        levels=numbers("--levels", levels),
        costs_of_capital=numbers("--costs-of-capital", costs_of_capital),
        curves=numbers("--flat-rates", flat_rates),
    )
    target = Output.checked(out, "sensitivity")
    study = plan.sensitivity(plan.triangles())
    target.deliver(study, sensitivity_page(study))


@app.command(cls=Subcommand)
@with_flags(CURVE, BOOKED, EXCHANGE_RATES, READING)
def bridge(
    last_year: Annotated[
        Path, typer.Argument(metavar="SAVED", help="The earlier analysis, as written by --save.")
    ],
    file: File,
    *,
    out: Out = None,
    save: Annotated[
        Path | None, option("Save the later analysis to this netCDF file, for the next bridge.")
    ] = None,
    templates: Templates = None,
    earlier: Earlier = None,
    skip_refits: SkipRefits = False,
    **flags: Any,
) -> None:
    """Compare actual with expected claims since a saved analysis, and bridge the best estimate."""
    from bayesreserve.cli.output import Output, earlier_estimates
    from bayesreserve.runtime.files import check_target
    from bayesreserve.storage import netcdf
    from bayesreserve.studies.bridge import bridge_page

    plan, target, saved = plan_of(file, flags), Output.checked(out, "bridge"), br.load(last_year)
    if not isinstance(saved, br.Analysis):
        raise InputError(
            f"{last_year}: this is a fit, but a bridge needs a whole analysis. Save one with "
            "run --save."
        )
    if save:
        check_target(save, netcdf.SIGNATURE)
    estimates = earlier_estimates(templates, earlier)
    bridged = plan.bridge(saved, is_toml=file.suffix.lower() == ".toml")
    target.deliver(
        bridged,
        bridge_page(bridged),
        others=[
            (save, partial(bridged.analysis.save, refits=not skip_refits)),
            (templates, partial(bridged.analysis.to_templates, earlier=estimates)),
        ],
    )


@app.command(cls=Subcommand)
@with_flags(READING)
def show(
    file: File,
    *,
    csv: Annotated[
        bool, option("Print the triangles as CSV, with a row for each cell.", None, "--csv")
    ] = False,
    toml: Annotated[
        bool,
        option(
            "Print a TOML file with the reader's proposed answers, for you to edit.", None, "--toml"
        ),
    ] = False,
    **flags: Any,
) -> None:
    """Show the tables found in a file, and the triangles read from them."""
    from bayesreserve.classical.incurred_checks import unit_warnings
    from bayesreserve.cli.output import print_remarks
    from bayesreserve.display.tables import as_text, merged_remarks
    from bayesreserve.plans.answers import as_toml, with_offer
    from bayesreserve.reading.inventory.display import inventory_text
    from bayesreserve.reading.inventory.entries import by_table
    from bayesreserve.reading.triangles import reading_of
    from bayesreserve.reporting.exports import cells_csv
    from bayesreserve.triangle import triangle_tables

    if csv and toml:
        raise InputError("show: give --csv or --toml, not both.")
    file, options = plan_of(file, flags).file_and_options()
    reading = reading_of(file, options) if toml else with_offer(file, options)
    if toml and not reading.fault:
        sys.stdout.buffer.write(as_toml(file, reading).encode())
        return
    try:
        triangles = reading.result()
    except InputError:
        # To correct the error, the user may need to name one of these tables.
        if len(by_table(reading.entries)) > 1 and not (csv or toml):
            print(inventory_text(reading.entries), end="\n\n")
        raise
    if csv:
        sys.stdout.buffer.write(cells_csv(triangles.values()).encode())
    else:
        print(inventory_text(reading.entries), end="\n\n")
        print(
            as_text(
                [table for triangle in triangles.values() for table in triangle_tables(triangle)]
            )
        )
    print_remarks(
        "Warnings",
        merged_remarks({name: (*t.warnings, *unit_warnings(t)) for name, t in triangles.items()}),
    )
    print_remarks(
        "Notices", merged_remarks({name: triangle.notices for name, triangle in triangles.items()})
    )


@app.command(cls=Subcommand)
def workbench(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="A file of triangles, a TOML analysis or a saved analysis. You can also open one "
            "from the page.",
        ),
    ] = None,
    *,
    no_browser: Annotated[
        bool, option("Print the address without opening a browser.", None, "--no-browser")
    ] = False,
    port: Annotated[
        int | None, option("Listen on this local port. The default is any free port.")
    ] = None,
) -> None:
    """Open a page in your browser, where you can change assumptions and see their effect."""
    import threading
    import webbrowser
    from contextlib import closing

    from bayesreserve.ui.workbench import workspace_of

    def announce(address: str) -> None:
        print(address, flush=True)
        print("The workbench is at this address. To stop it, press Ctrl-C.", file=sys.stderr)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    check_count("--port", port or 0, 0, 65_535)
    with closing(workspace_of(file)) as workspace:
        from bayesreserve.ui.server import listening, serve

        serve(workspace, listening(port or 0), announce)
        if workspace.history and workspace.history.is_unsaved:
            print(
                "You have unsaved changes. Start the workbench again to restore them.",
                file=sys.stderr,
            )


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Invalid input gives exit status 2, with one message and no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe cannot encode every character
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:  # run as a program: most objects live until exit, so collect rarely
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        app(arguments, prog_name="bayesreserve")
    except InputError as error:
        from bayesreserve.runtime.text import printable

        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
