"""APDUs and whole-card reads, against the same work done with no driver."""

import statistics

from floor import codes, codes_seen
from harness import Rig
from harness.cards import TRANSPORT_KEY, authenticate, echo, load_key, read
from modules import FRAMINGS, JCP04, TAG_READERS
from owner import NoSuchFlag, set_up
from report import JOBS, OTHERS, Cell, against, faster
from timing import milliseconds, transmitter

ECHO_DATA = bytes(range(59))
ECHO = echo(ECHO_DATA.hex())  # 64 bytes with its header
CLASSIC = "classic1k"
CLASSIC_CLIENT = [apdu for first in range(0, 64, 4) for apdu in (
    load_key(TRANSPORT_KEY), authenticate(first), *(read(first + n, 16) for n in range(4)))]
NTAG_PAGES = 231
TAG_BLOCKS = 64


def time_echo(reader, wire, batches, batch_size):
    """The medians of the driver and of the floor. Each has a CPU card on its module."""
    wire.send("20 00", "30")
    bare = wire.prepare(f"31 {ECHO}")
    driven = transmitter(reader.connect(), [ECHO])
    assert driven() == ECHO_DATA == bare()[:-2]
    times, floors = [], []
    for _ in range(batches):
        floors += [milliseconds(bare) for _ in range(batch_size)]
        times += [milliseconds(driven) for _ in range(batch_size)]
    return statistics.median(times), statistics.median(floors)


def _apdu(module, effort):
    with Rig() as rig:
        _, wire = module.bare(rig, "put cpu-a")
        reader = rig.pcscd([module.sim(rig, "put cpu-a").path]).reader()
        return against(*time_echo(reader, wire, effort, 20), 1.03)


def apdus(report, effort):
    report.row(JOBS, "64-byte APDU and its echo, at 115200",
               (_apdu(module.at(115200), effort) for module in FRAMINGS))


def _whole_card(module, effort, spec, find, frames, client, setup_flags=None):
    """The medians of the driver and of the floor, and the frames of each. Each read is of a new
    card that has just arrived. The first only warms up, and is not counted."""
    put = f"put {spec} name=subject"
    with Rig() as rig:
        sim = module.sim(rig)
        device = sim.path if setup_flags is None else set_up(rig, sim, *setup_flags)
        twin, wire = module.at(int(sim.fields("mode")["baud"])).bare(rig)
        reader = rig.pcscd([device]).reader()
        bare = wire.prepare(*frames)
        times, floors = [], []
        for _ in range(2 + effort // 5):
            got = []
            sim(put)
            transmit = transmitter(reader.connect(), client)
            sim("clear")
            times.append(milliseconds(lambda: got.append(transmit())))
            sent = codes_seen(sim)
            sim("take")
            reader.wait_empty()

            twin(put)
            wire.send(find)
            floors.append(milliseconds(lambda: got.append(bare())))
            twin("take")
            assert got[0] and got[1].startswith(got[0])
    return statistics.median(times[1:]), statistics.median(floors), sent, codes(frames)


def _cell(most, ours, floor, *frames):
    return against(ours, floor, most, *frames)


def _classic(module, effort, setup_flags=None):
    def sector(first):
        if module.framing == "ga467":
            return [f"2E 00 {first:02X} {TRANSPORT_KEY}",
                    *(f"21 {first + n:02X}" for n in range(4))]
        if module.model == "JMY602A":
            return [f"29 00 {first // 4:02X} {TRANSPORT_KEY}"]
        return [f"2A 00 {first:02X} 04 {TRANSPORT_KEY}"]
    frames = [frame for first in range(0, 64, 4) for frame in sector(first)]
    return _whole_card(module, effort, CLASSIC, "20 00", frames, CLASSIC_CLIENT, setup_flags)


def _after_fast(module, effort, before):
    if module.baud == 115200:
        return Cell()
    try:
        return faster(_classic(module, effort, ["--fast"])[0], before, 4, "at the factory's rate")
    except NoSuchFlag:
        return Cell("this build has no `--fast`")


def classic(report, effort):
    results = [_classic(module, effort) for module in FRAMINGS]
    report.row(JOBS, "Classic 1K read whole", (_cell(1.25, *result) for result in results))
    report.row(JOBS, "Classic 1K read whole, after `jmyctl setup --fast`",
               (_after_fast(module, effort, result[0])
                for module, result in zip(FRAMINGS, results)))


def _ranges(total, most):
    return [(first, min(most, total - first)) for first in range(0, total, most)]


def _ntag(module, effort):
    frames = [f"41 {page:02X}" for page in range(0, NTAG_PAGES, 4)]
    if module.framing == "jcp05":
        frames = [f"47 {first:02X} {first + n - 1:02X}" for first, n in _ranges(NTAG_PAGES, 126)]
    return _cell(1.15, *_whole_card(module, effort, "ntag216", "20 00", frames,
                                    [read(page, 4) for page in range(NTAG_PAGES)]))


def _vicinity(module, effort):
    most = 62 if module.framing == "ga467" else 32
    frames = [f"54 {first:02X} {n:02X}" for first, n in _ranges(TAG_BLOCKS, most)]
    return _cell(1.15, *_whole_card(module, effort, "tagit", "5C", frames,
                                    [read(block, 4) for block in range(TAG_BLOCKS)]))


def tags(report, effort):
    report.row(JOBS, "NTAG216, four bytes at a time",
               (_ntag(module, effort) for module in FRAMINGS))
    report.row(JOBS, "ISO 15693 tag of 64 blocks, four bytes at a time",
               (_vicinity(module, effort) for module in TAG_READERS))


def _sam_apdu(effort, no_card_ms, options):
    """The mean, since a search delays only a few APDUs of many."""
    count = 20 * effort
    with Rig() as rig:
        sim = JCP04.sim(rig, "insert 1 sam", f"set no-card-ms {no_card_ms}")
        card = rig.pcscd([f"{sim.path}{options}"]).reader(slot=1).connect()
        return milliseconds(transmitter(card, [echo("00" * 8)] * count)) / count


def sam(report, effort):
    alone = _sam_apdu(effort, 1, ":poll=10000")
    for no_card_ms in (1, 10, 30):
        report.row(OTHERS, f"SAM APDU beside a search of {no_card_ms} ms, against no search",
                   [against(_sam_apdu(effort, no_card_ms, ""), alone, 1.1)])
