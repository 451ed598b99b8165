"""Several modules on one RS-485 line: taps, writes beside a dead module, and writes on all."""

import contextlib
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

from harness import Card, Rig, cards
from lines import rs485
from modules import JCP05
from report import OTHERS, against, plain, under
from smartcard import scard
from timing import block_until, milliseconds, pauses, transmitter

WRITES = 20
WRITES_GOAL_S = 3
CLIENTS = 8


def _serve(rig, modules):
    return rig.pcscd([f"{module.path}:model=JMY6801H:sams=0" for module in modules])


def _writer(reader):
    card = reader.connect()
    cards.open_sector(card, 4)
    return transmitter(card, [cards.write(4, cards.pattern(n, 16)) for n in range(WRITES)])


def _tap(module, reader, before):
    """The time from the tap to the UID."""
    uid = module.uid("classic1k")
    time.sleep(before)
    start = time.perf_counter()
    module("put classic1k")
    block_until(reader, scard.SCARD_STATE_PRESENT)
    with contextlib.closing(Card(reader.name)) as card:
        assert card.uid == uid
        took = time.perf_counter() - start
    module("take")
    block_until(reader, scard.SCARD_STATE_EMPTY)
    return took * 1000


def _taps(count, samples):
    """Each module in turn, once every reader has found its module."""
    with Rig() as rig:
        modules = rs485(rig, count, "module all card classic1k")
        pcscd = _serve(rig, modules)
        pcscd.wait_for_log(rf"(?s)(found JMY6801H.*){{{count}}}")
        stations = [(module, pcscd.reader(index)) for index, module in enumerate(modules)]
        return statistics.median(_tap(*stations[index % count], before)
                                 for index, before in enumerate(pauses(samples, least=0.11)))


def _writes(samples):
    """Seconds for the writes, as the neighbour dies and in the worst run once it is known dead."""
    with Rig() as rig:
        live, dead = rs485(rig, 2, "module 1 put classic1k")
        pcscd = _serve(rig, [live, dead])
        write = _writer(pcscd.reader(0))
        dead.wait_requests(3)
        dead("silence on")
        dying = milliseconds(write)
        pcscd.wait_for_log("lost the module")
        return dying / 1000, max(milliseconds(write) for _ in range(samples)) / 1000


def shared_line(report, scale):
    for count in 1, 4, 8:
        name = "alone on an RS-485 line" if count == 1 else f"with {count} modules on the line"
        report.row(OTHERS, f"Tap to UID, {name}", [plain(_taps(count, 1 + scale))])
    dying, dead = _writes(1 + scale // 2)
    report.row(OTHERS, f"{WRITES} writes while another module on the line dies",
               [under(dying, WRITES_GOAL_S, " s")])
    report.row(OTHERS, f"{WRITES} writes beside a dead module", [under(dead, WRITES_GOAL_S, " s")])


def busy_line(report, scale):
    """From when all clients start until the last has done. The floor has one module do it all."""
    frames = [f"22 00 04 {cards.TRANSPORT_KEY} {cards.pattern(n, 16)}" for n in range(WRITES)]
    with Rig() as rig, ThreadPoolExecutor(CLIENTS) as pool:
        _, wire = JCP05.bare(rig, "put classic1k")
        wire.send("20 00")
        bare = wire.prepare(*frames * CLIENTS)
        pcscd = _serve(rig, rs485(rig, CLIENTS, "module all put classic1k"))
        writers = [_writer(pcscd.reader(index)) for index in range(CLIENTS)]
        times, floors = [], []
        for _ in range(1 + scale // 5):
            times.append(milliseconds(lambda: list(pool.map(lambda write: write(), writers))))
            floors.append(milliseconds(bare))
    report.row(OTHERS, f"{CLIENTS} clients on one line, {WRITES} writes each at once",
               [against(statistics.median(times), statistics.median(floors), None)])
