"""Measures the driver through real pcscd and a baud-paced jmysim. Prints the tables of
docs/performance.md, then the goals that were missed, which do not change the exit status."""

import argparse

from bus_time import i2c
from certificates import certificates
from desk import desk, tag_events
from fares import fares, first
from harness import SOURCE
from load import idle, many
from network import reconnect, tcp
from operations import by_jmyctl, by_pcsc
from report import Report
from runs import runs
from shared_line import busy_line, shared_line
from start import start
from taps import removals, taps, vpcd, worst
from transfers import apdus, classic, sam, tags

# The measures that fill each table of the page.
TABLES = {
    "jobs": [apdus, tcp, fares, first, classic, tags, desk, certificates, start],
    "frames": [by_pcsc, by_jmyctl],
    "runs": [runs],
    "taps": [taps, worst, removals],
    "others": [vpcd, sam, many, shared_line, busy_line, idle, reconnect, i2c, tag_events],
}
MEASURES = {measure.__name__: [measure] for table in TABLES.values() for measure in table}
GROUPS = {"reads": [classic, tags]}


def main():
    choices = {**MEASURES, **GROUPS}
    parser = argparse.ArgumentParser(
        prog="scripts/bench", description=__doc__,
        epilog="JMY_BUILD names another build folder to measure, such as an older version's.")
    parser.add_argument("--quick", action="store_true",
                        help="a tenth of the samples: shows that it runs, not how fast")
    parser.add_argument("--frames", action="store_true",
                        help="list the commands of each job and of its floor on standard error")
    parser.add_argument("--table", action="append", default=[], choices=TABLES,
                        help="measure all of this table; can be repeated")
    parser.add_argument("--update", action="store_true",
                        help="also write the rows into docs/performance.md")
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help=", ".join(choices))
    arguments = parser.parse_args()
    for name in set(arguments.measures) - set(choices):
        parser.error(f"no measure {name!r}; choose from {', '.join(choices)}")
    if arguments.quick and arguments.update:
        parser.error("the figures of --quick are too rough for --update")
    chosen = [*(TABLES[name] for name in arguments.table),
              *(choices[name] for name in arguments.measures)]
    report = Report(arguments.frames)
    for measures in chosen or TABLES.values():
        for measure in measures:
            measure(report, 1 if arguments.quick else 10)
        if arguments.update:
            report.update(SOURCE / "docs" / "performance.md")
    report.close()


if __name__ == "__main__":
    main()
