"""Measures the driver through real pcscd and a baud-paced jmysim. Prints the tables of
docs/performance.md, then the goals that were missed, which do not change the exit status."""

import argparse

from fares import fares
from load import idle, many
from report import Report
from start import start
from taps import removals, taps, vpcd
from transfers import apdus, classic, sam, tags

MEASURES = {measure.__name__: [measure] for measure in (
    apdus, fares, classic, tags, start, taps, removals, vpcd, sam, many, idle)}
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
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help=", ".join(choices))
    arguments = parser.parse_args()
    for name in set(arguments.measures) - set(choices):
        parser.error(f"no measure {name!r}; choose from {', '.join(choices)}")
    report = Report(arguments.frames)
    for name in arguments.measures or MEASURES:
        for measure in choices[name]:
            measure(report, 1 if arguments.quick else 10)
    report.close()


if __name__ == "__main__":
    main()
