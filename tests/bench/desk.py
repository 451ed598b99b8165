"""A library's desk: a stack of ISO 15693 tags is listed, and then each is read."""

import statistics
import subprocess
import time

from harness import JMYCTL, Rig
from harness.cards import with_data
from modules import TAG_READERS
from report import JOBS, OTHERS, Cell, under
from timing import milliseconds, pauses

TAGS = 20
LIST_ALL = "FF 00 40 00 03 01 26 00"
ENTRY_SIZE = 9  # a DSFID and a UID


def _measure(sim, job):
    """Its time, and its commands for each tag. The mode command, which the driver repeats from
    time to time whatever the job, is not counted."""
    sim("clear")
    return milliseconds(job), (sim.count() - sim.count("11")) / TAGS


def _cell(samples, goal):
    took, commands = (statistics.median(column) for column in zip(*samples))
    return Cell(f"{took:.0f} ms, {commands:.1f} commands a tag",
                f"at most {goal} commands a tag" if commands > goal else "")


def _stack(module, effort):
    with Rig() as rig:
        sim = module.sim(rig, "set multi-card on", *(f"put icode name=t{n}" for n in range(TAGS)))
        # With this poll=, no presence check falls among the commands that are counted.
        card = rig.pcscd([f"{sim.path}:sams=0:poll=10000"]).reader().connect()
        entries = bytes.fromhex(card.ok(LIST_ALL))
        assert len(entries) == TAGS * ENTRY_SIZE
        reads = [with_data("FF FB 00 22", f"23 {entries[at + 1:at + ENTRY_SIZE].hex()} 00 03")
                 for at in range(0, len(entries), ENTRY_SIZE)]
        listings, readings = [], []
        for _ in range(1 + effort // 10):
            listings.append(_measure(sim, lambda: card.ok(LIST_ALL)))
            readings.append(_measure(sim, lambda: [card.ok(read) for read in reads]))
    # A walk has two commands more than two a tag, to begin and to end.
    return _cell(listings, 2.1), _cell(readings, 5)


def desk(report, effort):
    listings, readings = zip(*(_stack(module, effort) for module in TAG_READERS))
    report.row(JOBS, f"Stack of {TAGS} ISO 15693 tags, listed", listings)
    report.row(JOBS, "16 bytes read from each of them by its UID", readings)


def _event_times(effort):
    """Each of 10 tags is taken away and put back, the one in the slot among them."""
    books = [f"t{n}" for n in range(10)]
    with Rig() as rig:
        sim = TAG_READERS[1].sim(rig, "set multi-card on",
                                 *(f"put icode name={book}" for book in books))
        rig.pcscd([sim.path])
        watch = rig.enter_context(
            subprocess.Popen([JMYCTL, "watch", "--tags"], stdout=subprocess.PIPE, text=True))
        rig.callback(watch.kill)
        for _ in books:
            watch.stdout.readline()
        times = {"removed": [], "inserted": []}
        for book, pause in zip(books * 2, pauses(2 * effort, 0.3, 0.4)):
            for verb, event in ("take", "removed"), ("put", "inserted"):
                time.sleep(pause)
                sim(f"{verb} {book}")
                times[event].append(milliseconds(lambda: _expect(watch, event, sim.uid(book))))
    return times


def _expect(watch, event, uid):
    line = watch.stdout.readline()
    assert line.startswith(event) and uid.replace(" ", "") in line, line


def tag_events(report, effort):
    for event, times in _event_times(effort).items():
        report.row(OTHERS, f"`watch --tags` on a stack of 10 says `{event}`, at worst",
                   [under(max(times) / 1000, 1, " s")])
