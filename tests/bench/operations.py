"""Every card operation, in frames against the fewest, through PC/SC and through jmyctl."""

import contextlib
import dataclasses
import subprocess
from concurrent.futures import ThreadPoolExecutor

from fewest import KEY, Fewest, pieces, sectors, zeros
from floor import codes, codes_seen
from harness import JMYCTL, OK, Card, Rig, cards
from harness.cards import authenticate, load_key, pass_through, pattern, read, with_data, write
from links.bench import HID_JCP05, Bench
from links.servers import Ser2net
from modules import FRAMINGS, JCP05, TAG_READERS
from report import BY_JMYCTL, BY_PCSC, Cell, frames_against, sequence

PCSC_GOAL, JMYCTL_GOAL = 1.15, 1.75
UNPACED = ["set pacing off", "set multi-card on"]
TYPE_A, CPU, TAG, FELICA, ID_CARD = ["20 00"], ["20 00", "30"], ["5C"], [], ["11 00", "11 01"]
IDM = "012E3C4D5E6F7081"
OPEN = [load_key(KEY), authenticate(4)]
ONE = "01000000"


@dataclasses.dataclass
class Job:
    spec: str
    find: list  # the frames that select the card, which are not counted
    client: list  # APDUs; one that starts with "!" is meant to be refused. Or jmyctl's words
    fewest: object  # gives the frames, from a Fewest
    framings: tuple = ("jcp04", "aabb", "jcp05", "ga467")


def each(items, steps):
    return [step for item in items for step in steps(*item)]


def felica(code, count, data=""):
    blocks = "".join(f"80{block:02X}" for block in range(count))
    body = f"{code}{IDM}010900{count:02X}{blocks}{data}"
    return f"2F {len(body) // 2 + 1:02X}{body}"


def wrong_key(number):
    return f"{number + 1:012X}"


DATA_BLOCKS = [(first, count - 1) for first, count in sectors(256)[1:]]
SERIES_600, NEWER = ("jcp05",), ("jcp05", "ga467")
TRAILER = f"{KEY} FF078069 {KEY}"
PCSC_JOBS = {
    "Classic: read a block": Job(
        "classic1k", TYPE_A, [*OPEN, read(4, 16)], lambda f: f.log_in(4) + f.classic_read(4, 1)),
    "Classic 4K: read all, a block at a time": Job(
        "classic4k", TYPE_A, OPEN[:1] + each(sectors(256), lambda first, count: [
            authenticate(first), *(read(first + n, 16) for n in range(count))]),
        lambda f: f.classic_whole(256)),
    "Classic 4K: read the data, a sector at a time": Job(
        "classic4k", TYPE_A, OPEN[:1] + each(DATA_BLOCKS, lambda first, count: [
            authenticate(first), read(first, 16 * count)]),
        lambda f: each(DATA_BLOCKS, lambda first, n: f.log_in(first) + f.classic_read(first, n))),
    "Classic: write a block": Job(
        "classic1k", TYPE_A, [*OPEN, write(5, pattern(1, 16))],
        lambda f: f.prove_key(4) + f.classic_write(5, 1)),
    "Classic 4K: write the data, a sector at a time": Job(
        "classic4k", TYPE_A, OPEN[:1] + each(DATA_BLOCKS, lambda first, count: [
            authenticate(first), write(first, pattern(first, 16 * count))]),
        lambda f: each(DATA_BLOCKS, lambda at, n: f.prove_key(at) + f.classic_write(at, n))),
    "Classic: write a trailer": Job(
        "classic1k", TYPE_A, [OPEN[0], authenticate(7), write(7, TRAILER)],
        lambda f: [*f.prove_key(7), f.classic("22", 7, TRAILER)]),
    "Classic: set, debit, copy and read a value": Job(
        "classic1k", TYPE_A, [*OPEN, cards.set_value(4, 9), cards.debit(4, 1),
                              "FF D7 00 04 02 03 05", cards.read_value(5)],
        lambda f: [*f.prove_key(4), f.classic("23", 4, ONE), f.classic("26", 4, ONE),
                   f.classic("27", 4, place="05"), f.classic("24", 5)]),
    "Classic: 23 wrong keys, then the right one": Job(
        "classic1k", TYPE_A,
        each([[n] for n in range(23)], lambda n: [load_key(wrong_key(n)), f"!{OPEN[1]}"]) + OPEN,
        lambda f: each([[n] for n in range(23)], lambda n: [
            f"!{f.prove_key(4, wrong_key(n))[0]}", "20 00"]) + f.prove_key(4)),
    "NTAG: read 16 bytes": Job("ntag213", TYPE_A, [read(4, 16)], lambda f: f.ntag_read(4, 4)),
    "NTAG215: read 496 bytes, 16 at a time": Job(
        "ntag215", TYPE_A, [read(page, 16) for page in range(4, 128, 4)],
        lambda f: f.ntag_read(4, 124)),
    "NTAG: write a page": Job(
        "ntag213", TYPE_A, [write(9, pattern(1, 4))], lambda f: f.ntag_write(9, 1)),
    "NTAG215: write 101 pages, one at a time": Job(
        "ntag215", TYPE_A, [write(page, pattern(page, 4)) for page in range(4, 105)],
        lambda f: f.ntag_write(4, 101)),
    "NTAG: password, signature and a read": Job(
        "ntag213 auth0=4 protect=read password=11223344", TYPE_A,
        [pass_through("1B 11223344"), pass_through("3C 00"), read(4, 16)],
        lambda f: ["4A 11223344", "4B", *f.ntag_read(4, 4)], SERIES_600),
    "Ultralight EV1: add to a counter, and read it": Job(
        "ultralight-ev1-48", TYPE_A, [pass_through(f"A5 00 {ONE}"), pass_through("39 00")],
        lambda f: ["49 00 010000", "48 00"], SERIES_600),
    "ISO 15693: read a block": Job("icode", TAG, [read(3, 4)], lambda f: f.tag_read(3, 1)),
    "ISO 15693: read 119 blocks, 17 at a time": Job(
        "m24lr04", TAG, [read(at, 4 * n) for at, n in pieces(0, 119, 17)],
        lambda f: f.tag_read(0, 119)),
    "ISO 15693: write a block": Job(
        "icode", TAG, [write(3, pattern(1, 4))], lambda f: f.tag_write(3, 1)),
    "ISO 15693: write 57 blocks, one at a time": Job(
        "tagit", TAG, [write(block, pattern(block, 4)) for block in range(57)],
        lambda f: each([[n] for n in range(57)], lambda n: f.tag_write(n, 1))),
    "ISO 15693: set the AFI, and lock a block": Job(
        "icode", TAG, ["FF 30 00 01 04 01 02 00 C2", "FF 30 00 02 05 01 00 00 00 02"],
        lambda f: ["57 C2", "56 02"]),
    "FeliCa: write a block, and read 11": Job(
        f"felica uid={IDM}", FELICA,
        ["FF A4 00 01 02 09 00", write(0, pattern(1, 16)), read(0, 11 * 16)],
        lambda f: [felica("08", 1, zeros(16)), felica("06", 11)], NEWER),
    "ID card: the text and the photo": Job(
        "idcard", ID_CARD, ["FF 1D 01 00 00", *(f"FF 1D 02 {n:02X} 00" for n in range(4))],
        lambda f: [*ID_CARD, "2001", "2002", "3001"], ("ga467",)),
    "CPU card: three APDUs": Job(
        "cpu-a", CPU, ["00 A4 00 00", cards.COUNTER, cards.echo("01")],
        lambda f: ["31 00A40000", f"31 {cards.COUNTER}", f"31 {cards.echo('01')}"]),
    "CPU card: read 3,001 bytes by one APDU": Job(
        "cpu-a", CPU, ["00 B0 00 00 00 0B B9"], lambda f: f.file_read(3001)),
    "CPU card: write 255 bytes": Job(
        "cpu-a", CPU, [with_data("00 D6 00 00", pattern(1, 255))], lambda f: f.file_write(255)),
    "CPU card: write 3,001 bytes by one APDU": Job(
        "cpu-a", CPU, [f"00 D6 00 00 00 0B B9 {pattern(1, 3001)}"], lambda f: f.file_write(3001)),
}


def restore_classic(fewest, blocks):
    def sector(first, count):
        first, count = max(first, 1), count - 1 - (first == 0)
        return [*fewest.log_in(first), *fewest.classic_write(first, count),
                *fewest.classic_read(first, count)]
    return fewest.classic_whole(blocks) + each(sectors(blocks), sector)


def dump_ntag(fewest, pages):
    return ["46"] * (fewest.framing == "jcp05") + fewest.ntag_read(0, pages)


def restore_ntag(fewest, pages):
    user = pages - 9
    return dump_ntag(fewest, pages) + fewest.ntag_write(4, user) + fewest.ntag_read(4, user)


def dump_tag(fewest, blocks):
    return fewest.tag_settings(blocks) + fewest.tag_read(0, blocks)


def restore_tag(fewest, blocks):
    return dump_tag(fewest, blocks) + fewest.tag_write(0, blocks) + fewest.tag_read(0, blocks)


# The kind of card, its blocks, and the frames to dump and to restore it.
BACKUPS = {
    "a Classic Mini": ("mini", TYPE_A, 20, Fewest.classic_whole, restore_classic),
    "a Classic 1K": ("classic1k", TYPE_A, 64, Fewest.classic_whole, restore_classic),
    "a Classic 4K": ("classic4k", TYPE_A, 256, Fewest.classic_whole, restore_classic),
    "an NTAG213": ("ntag213", TYPE_A, 45, dump_ntag, restore_ntag),
    "an NTAG216": ("ntag216", TYPE_A, 231, dump_ntag, restore_ntag),
    "an ICODE of 28 blocks": ("icode", TAG, 28, dump_tag, restore_tag),
    "an M24LR04 of 128 blocks": ("m24lr04", TAG, 128, dump_tag, restore_tag),
}


def user_memory(kind, blocks):
    """The offset and the size of each run of bytes that a restore writes by default."""
    if kind.startswith("ntag"):
        return [(16, 4 * (blocks - 9))]
    if kind in ("icode", "m24lr04"):
        return [(0, 4 * blocks)]
    return [(16 * max(first, 1), 16 * (count - 1 - (first == 0)))
            for first, count in sectors(blocks)]


class Column:
    """One module in pcscd, and a twin on which the fewest frames are proved to work."""

    def __init__(self, rig, module, sim, report=0):
        self.sim, self.fewest = sim, Fewest(module.framing, report)
        self.twin, self.wire = module.bare(rig, *UNPACED)
        self.file = rig._stem("dump").with_suffix(".json")
        self.reader = None

    def floor(self, job):
        frames = job.fewest(self.fewest)
        self.twin(f"swap {job.spec} name=subject")
        self.wire.send(*job.find)
        for frame in frames:
            self.wire.prepare(frame.lstrip("!"), succeeds=frame[0] != "!")()
        return [frame.lstrip("!") for frame in frames]

    def new_card(self, spec):
        self.sim("take")
        self.reader.wait_empty()
        self.sim(f"put {spec} name=subject")
        self.reader.wait_present()

    def counted(self, action):
        self.sim("clear")
        action()
        return self.sim.count(), codes_seen(self.sim)

    def by_pcsc(self, job):
        self.new_card(job.spec)
        with contextlib.closing(Card(self.reader.name)) as card:
            def send():
                for apdu in job.client:
                    assert card(apdu.lstrip("!")).endswith(OK) == (apdu[0] != "!"), apdu
            return self.counted(send)

    def jmyctl(self, *words):
        words = [self.file if word == "FILE" else word for word in words]
        done = subprocess.run([JMYCTL, *words, "--reader", self.reader.name], text=True,
                              stdin=subprocess.DEVNULL, capture_output=True)
        assert done.returncode == 0, done.stderr

    def by_jmyctl(self, job):
        self.new_card(job.spec)
        return self.counted(lambda: self.jmyctl(*job.client))

    def dump_a_full_card(self, kind, blocks):
        self.new_card(kind)
        for offset, size in user_memory(kind, blocks):
            self.sim.poke("subject", offset, pattern(offset, size))
        self.jmyctl(*DUMP)

    def cell(self, job, run, goal, samples):
        """The least of the samples, since a presence check may fall before or after the job."""
        if self.fewest.framing not in job.framings:
            return Cell()
        needed = self.floor(job)
        count, sent = min(run(self, job) for _ in range(samples))
        cell = frames_against(count, len(needed), goal)
        cell.text = f"{count} / {len(needed)}"
        cell.frames = f"  driver: {sequence(sent)}\n  fewest: {sequence(codes(needed))}"
        return cell


DUMP = ["dump", "FILE", "--format", "json", "--force"]


@contextlib.contextmanager
def columns():
    """Gives a function that, for a job, maps another over its columns, all at once."""
    with Rig() as rig, ThreadPoolExecutor(6) as pool:
        bench = Bench(rig)
        serial = {module: Column(rig, module, module.sim(rig, *UNPACED))
                  for module in [*FRAMINGS, *TAG_READERS[:2]]}
        hid = Column(rig, JCP05, HID_JCP05.sim(rig, *UNPACED), report=64)
        tcp = Column(rig, JCP05, JCP05.sim(rig, *UNPACED))
        devices = {**{column: column.sim.path for column in serial.values()},
                   hid: HID_JCP05.attach(bench, hid.sim)[1], tcp: Ser2net(rig, tcp.sim).path}
        pcscd = bench.pcscd([f"{device}:sams=0" for device in devices.values()])
        for number, column in enumerate(devices):
            column.reader = pcscd.reader(number)

        def for_each(job, action):
            modules = TAG_READERS if job.find is TAG else FRAMINGS
            return list(pool.map(action, [*(serial[module] for module in modules), hid, tcp]))
        yield for_each


def by_pcsc(report, effort):
    with columns() as for_each:
        for name, job in PCSC_JOBS.items():
            report.row(BY_PCSC, name, for_each(job, lambda column: column.cell(
                job, Column.by_pcsc, PCSC_GOAL, 1 + effort // 3)))


def by_jmyctl(report, effort):
    with columns() as for_each:
        def row(name, job):
            report.row(BY_JMYCTL, name, for_each(job, lambda column: column.cell(
                job, Column.by_jmyctl, JMYCTL_GOAL, 1 + effort // 3)))
        for name, (kind, find, blocks, dump, restore) in BACKUPS.items():
            job = Job(kind, find, DUMP, lambda fewest: dump(fewest, blocks))
            row(f"Dump {name}", job)
            for_each(job, lambda column: column.dump_a_full_card(kind, blocks))
            row(f"Restore {name}", Job(kind, find, ["restore", "FILE", "--yes"],
                                       lambda fewest: restore(fewest, blocks)))
        row("Read an ID card", dataclasses.replace(PCSC_JOBS["ID card: the text and the photo"],
                                                   client=["id-card"]))
