"""The flags of the commands that read a user's file."""

import argparse

_COLUMNS = {
    "time": "lifetimes: the age or date at which a unit failed, or was last seen working",
    "event": "what happened",
    "lower": "lifetimes: when a unit was last seen working",
    "upper": "lifetimes: when it was first seen failed",
    "count": "how many units, or repairs, a row stands for",
    "entry": "the age or date from which a unit was watched",
    "unit": "repairs and inspections: which unit",
    "age": "repairs and inspections: the age or date of the event",
}

# These flags become keywords of the same name.
READING = ("sheet", "encoding", "decimal")
FIT_KEYWORDS = (
    *READING,
    *_COLUMNS,
    *("events", "installed", "as_of", "time_unit", "day_first", "skip_bad_rows", "zero_within"),
    *("by", "mode", "level", "family", "failures", "time_to_defect", "delay_time"),
)


def for_file(parser: argparse.ArgumentParser, content: str) -> None:
    """Add a file that holds `content`, and the flags that say how to read it."""
    parser.add_argument("path", metavar="FILE", help=f"CSV, TSV or xlsx; {content}")
    add = parser.add_argument_group("where the file is ambiguous").add_argument
    add("--sheet", metavar="NAME", help="which sheet of a workbook")
    add("--encoding", metavar="NAME", help="the code page of a text, such as cp1252")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")


def for_fit(fit: argparse.ArgumentParser) -> None:
    """Add the arguments of ``maintlib fit``."""
    for_file(fit, "time and event, or lower and upper, or unit, age and event")
    add = fit.add_argument
    add(
        "words",
        nargs="*",
        default=[],
        metavar="NAME=VALUE",
        help="as the columns of a sheet, such as preventive_cost=1 failure_cost=5",
    )
    add("--records", choices=("lifetimes", "repairs", "inspections"), help="if FILE does not tell")
    add("--level", type=float, help="the confidence of the intervals (default: 0.95)")
    add("--plot", metavar="PICTURE", help="draw the fit in a .png, .svg or .pdf file")

    add = fit.add_argument_group("your own names and words").add_argument
    for name, content in _COLUMNS.items():
        add(f"--{name}", metavar="COLUMN", help=content)
    add(
        "--events",
        action="append",
        metavar="THEIRS=OURS",
        help="what a word of yours means, as in 'worn out=failed,swapped=censored'; repeatable",
    )

    dates = fit.add_argument_group("dates")
    add = dates.add_argument
    add("--installed", metavar="COLUMN", help="dates of installation; other ages may then be dates")
    add("--as-of", metavar="DATE", help="when the log ends, for units that are still in service")
    add("--time-unit", metavar="UNIT", help="hours, days (default), weeks, months or years")
    add = dates.add_mutually_exclusive_group().add_argument
    add("--day-first", action="store_const", const=True, help="03/04/2020 is 3 April")
    add("--month-first", action="store_const", const=False, dest="day_first", help="it is March 4")

    add = fit.add_argument_group("rows with a problem").add_argument
    add("--skip-bad-rows", action="store_const", const=True, help="leave them out, and count them")
    add("--zero-within", metavar="AGE", help="read a failure at age 0 as one before this age")

    add = fit.add_argument_group("the model").add_argument
    add("--by", metavar="COLUMN", help="a fit and a policy for each group, such as a site")
    add("--mode", metavar="COLUMN", help="lifetimes: a fit for each way to fail")
    add(
        "--family",
        help="lifetimes: weibull (default), weibull3 (with a failure-free period), exponential, "
        "lognormal or gamma; best ranks them by AIC",
    )
    add(
        "--fix",
        "--fixed",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a known value, such as shape=3, false_positive=0.1 or delay_time.shape=1",
    )

    add = fit.add_argument_group("inspections").add_argument
    add("--failures", choices=("revealed", "hidden"), help="whether a failure shows at once")
    law = "a family (default: weibull), or a known distribution such as 'weibull(2, 10)'"
    add("--time-to-defect", metavar="FAMILY", help=law)
    add("--delay-time", metavar="FAMILY", help="likewise, or none for no defective state")

    add = fit.add_argument_group("the recommendation").add_argument
    add("--draws", type=int, default=200, help="how many plausible fits to optimize (default: 200)")
    add("--seed", type=int, default=0, help="for those draws (default: 0)")
    add("--jobs", type=int, help="the number of processes; -1 for one a core")
