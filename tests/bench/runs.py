"""Runs of commands whose replies are all alike, in frames against the fewest: one for each."""

from harness import JCP05, Rig, cards
from links.bench import HID_JCP05
from links.servers import start_behind_ser2net
from report import RUNS, frames_against
from timing import transmitter

GOAL = 1.05
BLOCK = 4
# Each starts the same model, in the order of the table's columns.
LINKS = [JCP05.start, lambda rig, *commands: start_behind_ser2net(rig, JCP05, *commands),
         HID_JCP05.start]


def _update(seed):
    return cards.with_data("00 D6 00 00", cards.pattern(seed, 16))


# The card, what opens it, and the nth command of the run.
CLASSIC = "classic1k", [cards.load_key(cards.TRANSPORT_KEY), cards.authenticate(BLOCK),
                        cards.set_value(BLOCK, 1000)]
CPU = "cpu-a", ["00 A4 00 00"]
KINDS = {
    "Debits on a Classic": (*CLASSIC, lambda _: cards.debit(BLOCK, 1)),
    "Writes to a Classic": (*CLASSIC, lambda n: cards.write(BLOCK, cards.pattern(n, 16))),
    "One APDU, repeated": (*CPU, lambda _: _update(0)),
    "Different APDUs": (*CPU, _update),
}


def _run(start, count, spec, opening, command):
    """Every request counts, presence checks too: a card that keeps answering needs none."""
    with Rig() as rig:
        station = start(rig, f"put {spec}")
        card = station.reader.connect()
        run = transmitter(card, [command(n) for n in range(count)])
        transmitter(card, opening)()
        station.sim("clear")
        run()
        sent = station.sim.fields("counts")
    cell = frames_against(sum(map(int, sent.values())), count, GOAL)
    cell.frames = "  driver: " + " ".join(f"{code}×{times}" for code, times in sent.items())
    return cell


def runs(report, effort):
    for name, kind in KINDS.items():
        report.row(RUNS, name, (_run(start, 20 * effort, *kind) for start in LINKS))
