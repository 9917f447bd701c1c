"""`rlmsa live`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rlmsa.cli.options import IN_SECONDS, HistoryFile, MaxLate, Reader, measured_in, reader_options
from rlmsa.cli.shared import sharing
from rlmsa.formats.tables.units import MINUTES


def _source(text: str, metavar: str | None = None, *names: str) -> Any:
    return Option(
        *names, help=text, metavar=metavar, rich_help_panel="Where the messages come from"
    )


def _demo(text: str, metavar: str | None = None) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="Demo and replay")


def _page(text: str, metavar: str | None = None) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="The page")


@sharing(reader=reader_options)
def live(
    feed: Annotated[Path | None, Argument(help="The GTFS feed. The demo needs none.")] = None,
    *,
    realtime: Annotated[
        list[str] | None, _source("Vehicle positions or trip updates. Repeatable.", "URL")
    ] = None,
    header: Annotated[
        list[str] | None, _source("A key, from an environment variable. Repeatable.", "NAME=ENV")
    ] = None,
    poll: Annotated[
        float | None,
        Option(
            help="Seconds between polls; 20 by default.",
            **IN_SECONDS,
            rich_help_panel="Where the messages come from",
        ),
    ] = None,
    record: Annotated[Path | None, _source("Keep every message in this folder.")] = None,
    replay: Annotated[Path | None, _source("A folder or zip of UNIXTIME*.pb.")] = None,
    demo: Annotated[
        bool, _source("A simulated street, which follows advice.", None, "--demo")
    ] = False,
    blocks: Annotated[
        Path | None, Option(help="The plan, as a table of bus and trip_id; the feed's by default.")
    ] = None,
    dispatcher: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Whose advice to give: any of simulate's; reoptimize by default."
        ),
    ] = None,
    policy: Annotated[Path | None, Option(help="Your own online policy, to advise by.")] = None,
    notice: Annotated[
        float, Option(help="The most minutes from advice to its deadline.", **measured_in(MINUTES))
    ] = 5,
    spares: Annotated[int, Option(help="Buses beyond the plan's, which advice may call out.")] = 0,
    max_late: MaxLate = 15,
    history: HistoryFile = None,
    delays: Annotated[
        str | None, _demo("The demo's, as for simulate; mild, or with no feed severe.")
    ] = None,
    seed: Annotated[int | None, _demo("Of the demo's day; 0 by default.")] = None,
    accept: Annotated[
        float | None, _demo("The demo answers by itself, and accepts this share.", "SHARE")
    ] = None,
    pace: Annotated[
        float | None, _demo("Times as fast as the clock; 5 in the demo and 30 in a replay.")
    ] = None,
    start_at: Annotated[str | None, _demo("Run at full speed until then.", "HH:MM")] = None,
    host: Annotated[str, _page("Any but a loopback address needs a token.")] = "127.0.0.1",
    port: Annotated[int, _page("0 takes any that is free.")] = 8470,
    token: Annotated[str | None, _page("The variable that holds the API's token.", "ENV")] = None,
    out: Annotated[
        Path | None,
        Option(help="The day's state and files. Give the same folder again to go on."),
    ] = None,
    as_json: Annotated[
        bool,
        Option("--json", help="Print the summary as JSON. A demo or replay then has no page."),
    ] = False,
    reader: Reader,
) -> None:
    """Follow a real-time feed, and advise the control room on a page."""
    # The web framework and the simulator take a while to import.
    from rlmsa.cli.live_run import LiveOptions, run_live

    run_live(
        LiveOptions(
            feed,
            tuple(realtime or ()),
            tuple(header or ()),
            poll,
            record,
            replay,
            demo,
            blocks,
            dispatcher,
            policy,
            notice,
            spares,
            max_late,
            history,
            delays,
            seed,
            accept,
            pace,
            start_at,
            host,
            port,
            token,
            out,
            as_json,
            reader,
        )
    )
