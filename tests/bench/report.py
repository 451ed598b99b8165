"""The tables of docs/performance.md, printed a row at a time, and the goals that were missed."""

import dataclasses
import itertools
import sys

JOBS = ("Job", "jcp04", "aabb", "jcp05", "ga467")
TAPS = ("Time to find no card", "1 ms", "10 ms", "30 ms", "1 ms, after idling")
RUNS = ("Run with equal replies", "Serial", "TCP", "USB HID")
LINKS = ("jcp04", "aabb", "jcp05", "ga467", "USB HID", "TCP")
BY_PCSC = ("Through PC/SC", *LINKS)
BY_JMYCTL = ("Through jmyctl", *LINKS)
OTHERS = ("Measure", "Result")


@dataclasses.dataclass
class Cell:
    text: str = ""
    missed: str = ""  # the goal, if it was missed
    frames: str = ""


def _time(milliseconds):
    return f"{milliseconds:.{0 if milliseconds >= 100 else 1}f} ms"


def sequence(codes):
    runs = [(code, len(list(run))) for code, run in itertools.groupby(codes)]
    return " ".join(code if count == 1 else f"{code}×{count}" for code, count in runs)


def against(ours, floor, most, sent=(), needed=()):
    """A time and its multiple of the floor, whose goal is `most` or None.
    `sent` and `needed` are the command codes of the driver and of the floor."""
    frames = [f"  {who}, {len(codes)}: {sequence(codes)}"
              for who, codes in (("driver", sent), ("floor", needed)) if codes]
    return Cell(f"{_time(ours)}, {ours / floor:.2f} ×",
                f"at most {most} × of {_time(floor)}" if most and ours / floor > most else "",
                "\n".join(frames))


def frames_against(sent, fewest, most):
    return Cell(f"{sent} frames, {sent / fewest:.2f} ×",
                f"at most {most} × of {fewest} frames" if sent / fewest > most else "")


def faster(ours, other, least, than):
    return Cell(f"{_time(ours)}, {other / ours:.1f} × faster",
                f"at least {least} × faster than {than}" if other / ours < least else "")


def under(value, limit, unit):
    return Cell(f"{value:.2f}{unit}", f"under {limit}{unit}" if value >= limit else "")


def plain(milliseconds):
    return Cell(_time(milliseconds))


def _line(texts):
    return f"| {' | '.join(texts)} |"


def _heading(table):
    return [_line(table), "|---" * len(table) + "|"]


def _name_of(line):
    return line.split("|")[1]


class Report:
    def __init__(self, show_frames):
        self.show_frames = show_frames
        self.table = None
        self.missed = []
        self.lines = {}  # the rows that were printed, for each table

    def row(self, table, name, cells):
        if table != self.table:
            print("", *_heading(table), sep="\n")
            self.table = table
        cells = list(cells)
        line = _line([name, *(cell.text for cell in cells)])
        self.lines.setdefault(table, []).append(line)
        print(line, flush=True)
        for column, cell in zip(table[1:], cells, strict=True):
            where = name if table == OTHERS else f"{name} ({column})"
            if cell.missed:
                self.missed.append(f"- {where}: {cell.text}; the goal is {cell.missed}")
            if self.show_frames and cell.frames:
                print(f"{where}\n{cell.frames}", file=sys.stderr, flush=True)

    def update(self, path):
        """Puts each row in place of the page's row of that name, or else at its table's end."""
        page = path.read_text().splitlines()
        for table, lines in self.lines.items():
            heading = _heading(table)
            if heading[0] not in page:
                page += ["", *heading]
            start = page.index(heading[0]) + len(heading)
            old = list(itertools.takewhile(lambda line: line.startswith("|"), page[start:]))
            page[start:start + len(old)] = {_name_of(line): line for line in old + lines}.values()
        path.write_text("\n".join(page) + "\n")

    def close(self):
        print("\nGoals missed:" if self.missed else "\nNo goal was missed.", *self.missed, sep="\n")
