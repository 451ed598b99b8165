"""How soon a card's arrival and its removal are seen."""

import contextlib
import itertools
import statistics
import time

from harness import Card, Rig
from modules import GA467, JCP04
from peer import Vpcd
from report import OTHERS, TAPS, Cell, against, plain
from smartcard import scard
from timing import block_until, milliseconds, pauses

PCSCD_POLL = 0.4
IDLE_AFTER = 6
IDLE_READERS = 8
NO_CARD_MS = (1, 10, 30)
# The search that finds each kind of card, and anything more that its UID takes.
FRAMES = {"classic1k": ["20 00"], "cpu-b": ["60"], "icode": ["5C"],
          "felica": ["2F 06 00 FF FF 01 00"], "idcard": ["90", "92"]}
ONE_KIND = ["classic1k"]
QUEUE_LENGTH = 3


def _cards(kinds, no_card_ms):
    return [f"set no-card-ms {no_card_ms}", *(f"card {kind}" for kind in dict.fromkeys(kinds))]


class Simulated:
    """Taps the kinds of card in turn. With `idle_readers`, each tap is on a reader that has
    long been unused; that many take turns, to shorten the run."""

    def __init__(self, rig, module, kinds, no_card_ms, idle_readers=0):
        sims = [module.sim(rig, *_cards(kinds, no_card_ms)) for _ in range(idle_readers or 1)]
        pcscd = rig.pcscd([sim.path for sim in sims])
        self.stations = itertools.cycle(
            [(sim, pcscd.reader(number)) for number, sim in enumerate(sims)])
        self.kinds = itertools.cycle(kinds)
        # Spread over a second, so that no tap keeps meeting the same step of an idle search.
        self.rests = itertools.cycle([IDLE_AFTER + step / 8 for step in range(8)]
                                     if idle_readers else [0])
        self.used_at = dict.fromkeys(sims, time.monotonic())

    def ready(self):
        self.sim, self.reader = next(self.stations)
        self.kind = next(self.kinds)
        time.sleep(max(0, self.used_at[self.sim] + next(self.rests) - time.monotonic()))
        return self.sim.uid(self.kind)

    def put(self):
        self.sim(f"put {self.kind}")

    def take(self):
        self.sim("take")
        self.used_at[self.sim] = time.monotonic()


def _tap(subject, before, stay=0):
    """The times from the tap to the UID, and from taking the card to seeing that."""
    uid = subject.ready()
    time.sleep(before)
    start = time.perf_counter()
    subject.put()
    block_until(subject.reader, scard.SCARD_STATE_PRESENT)
    with contextlib.closing(Card(subject.reader.name)) as card:
        assert card.uid == uid
        tap = time.perf_counter() - start
        time.sleep(stay)
        start = time.perf_counter()
        subject.take()
        block_until(subject.reader, scard.SCARD_STATE_EMPTY)
        return tap * 1000, (time.perf_counter() - start) * 1000


def _floor(twin, wire, kind):
    waited = milliseconds(wire.prepare(FRAMES[kind][0], succeeds=False)) / 2
    twin(f"put {kind}")
    found = milliseconds(wire.prepare(*FRAMES[kind]))
    twin("take")
    return waited + found


def _taps(module, kinds, count, no_card_ms, idle=False):
    with Rig() as rig:
        twin, wire = module.bare(rig, *_cards(kinds, no_card_ms))
        subject = Simulated(rig, module, kinds, no_card_ms, min(count, IDLE_READERS) if idle else 0)
        samples = [(_tap(subject, pause)[0], _floor(twin, wire, subject.kind))
                   for pause in pauses(count)]
    return against(*map(statistics.median, zip(*samples)), 1.2)


def taps(report, effort):
    count = 3 * effort if effort > 1 else 2
    for name, module, kinds in (("JMY602A", JCP04, ONE_KIND),
                                ("JMY613, one technology", GA467, ONE_KIND),
                                ("JMY613, five kinds of card in turn", GA467, list(FRAMES))):
        report.row(TAPS, f"Tap to UID, {name}",
                   [*(_taps(module, kinds, count, no_card_ms) for no_card_ms in NO_CARD_MS),
                    _taps(module, kinds, (count + 1) // 2, 1, idle=True)])


def _worst_tap(count, no_card_ms):
    """The longest of `count` taps, each of another technology than the Classics before it."""
    others = [kind for kind in FRAMES if kind not in ONE_KIND]
    with Rig() as rig:
        _, wire = GA467.bare(rig, *_cards(FRAMES, no_card_ms))
        kinds = [kind for other in others for kind in [*ONE_KIND * QUEUE_LENGTH, other]]
        subject = Simulated(rig, GA467, kinds, no_card_ms)
        one_round = wire.prepare(*(frames[0] for frames in FRAMES.values()), succeeds=False)
        times, rounds = [], []
        for pause in pauses(count):
            for _ in range(QUEUE_LENGTH):
                _tap(subject, 0)
            times.append(_tap(subject, pause)[0])
            rounds.append(milliseconds(one_round))
    in_rounds = max(times) / statistics.median(rounds)
    return Cell(f"{plain(max(times)).text}, {in_rounds:.1f} rounds")


def worst(report, effort):
    report.row(TAPS, "Worst tap to UID, JMY613, another technology after a queue of Classics",
               [*(_worst_tap(effort + 2, ms) for ms in NO_CARD_MS), Cell()])


def _removal(module, count, no_card_ms):
    with Rig() as rig:
        subject = Simulated(rig, module, ONE_KIND, no_card_ms)
        return plain(statistics.median(
            _tap(subject, 0, stay)[1] for stay in pauses(count, 0.15, PCSCD_POLL)))


def removals(report, effort):
    for module in (JCP04, GA467):
        report.row(TAPS, f"Removal, {module.model}",
                   [*(_removal(module, effort + 1, ms) for ms in NO_CARD_MS), Cell()])


def vpcd(report, effort):
    def median_tap(subject):
        return statistics.median(
            _tap(subject, pause)[0] for pause in pauses(2 * effort, 0.15, PCSCD_POLL))

    with Rig() as rig:
        peer = median_tap(Vpcd(rig))
    with Rig() as rig:
        ours = median_tap(Simulated(rig, JCP04, ONE_KIND, 1))
    report.row(OTHERS, "Tap to UID on a JMY602A, against vpcd",
               [Cell(f"{peer / ours:.1f} × faster")])
