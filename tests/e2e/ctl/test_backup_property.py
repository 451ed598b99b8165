"""For any card and any part of it that cannot be read, in every format:

- restore changes no byte that the dump could not know, and restores the data that it did;
- exit code 0, from either command, means that nothing is missing.
"""

import dataclasses
import json
import os
import random
import subprocess

import pytest

from harness import GA467, JCP05, JMYCTL, TIMEOUT
from harness.cards import access_bits

from .card_files import FACTORY, KEY_A, memory, trailers
from .tool import DONE, INCOMPLETE

SEEDS = range(int(os.environ.get("JMY_BACKUP_SEEDS", 4)))


@dataclasses.dataclass
class Case:
    kind: str          # of the card that is dumped, and of the one that is restored
    options: str       # of the first
    pokes: dict        # its bytes, by offset
    block_size: int
    data: list         # the blocks that hold data
    hidden: set        # the blocks that a dump cannot know all of
    secret: set = frozenset()  # blocks that are never shown, but are not in use either
    words: tuple = ()
    formats: tuple = ("raw", "eml", "json", "nfc")


def draw_data(draw, blocks, size):
    """Blank blocks are common, and above all at the end."""
    blank_from = draw.choice([blocks[-1] + 1, draw.choice(blocks)])
    return {block * size: bytes(size) if block >= blank_from or draw.random() < 0.3 else
            draw.randbytes(size) for block in blocks}


def draw_classic(draw, whole):
    data = [block for block in range(1, 20) if block % 4 != 3]
    pokes, hidden = draw_data(draw, data, 16), set()
    for trailer in trailers(320):
        knows_a, knows_b = (whole or trailer == 19 or draw.random() < 0.6 for _ in range(2))
        conditions = [draw.choice(["000", "100", "011", "000" if whole else "111"])
                      for _ in range(3)]
        keys = [KEY_A if known else draw.randbytes(6).hex() for known in (knows_a, knows_b)]
        pokes[trailer * 16] = bytes.fromhex(
            f"{keys[0]}{access_bits(*conditions, '011')}00{keys[1]}")
        readable = {"011": knows_b, "111": False}
        hidden |= {trailer - 3 + place for place, condition in enumerate(conditions)
                   if not readable.get(condition, knows_a or knows_b)}
        hidden |= set() if knows_a and knows_b else {trailer}
    return Case("mini", "", pokes, 16, data, hidden, words=("--key", KEY_A),
                formats=("raw", "eml", "json", "nfc", "mct"))


def draw_ultralight(draw, whole):
    kind, user_end, pages = draw.choice([("ntag213", 40, 45), ("ultralight-ev1-48", 16, 20),
                                         ("ntag212", 36, 41), ("ultralight-c", 40, 48)])
    data = list(range(4, user_end))
    secret = set(range(pages - (4 if kind == "ultralight-c" else 2), pages))
    first = pages if whole else draw.randrange(3, min(secret))
    options = "" if whole else f"auth0={first} protect=read"
    return Case(kind, options, draw_data(draw, data, 4), 4, data, set(range(first, pages)), secret)


def draw_iso15693(draw, whole):
    blocks = draw.randrange(2, 70)
    first, last = sorted(draw.sample(range(blocks), 2))
    first = max(first, 1)
    last = draw.choice([last, blocks - 1])
    options = "" if whole else f"protected-from={first} protected-to={last}"
    data = list(range(blocks))
    return Case(f"iso15693 blocks={blocks}", options, draw_data(draw, data, 4), 4, data,
                set() if whole else set(range(first, last + 1)))


def exit_code(*words):
    process = subprocess.run([JMYCTL, "--json", *map(str, words)], capture_output=True,
                             timeout=6 * TIMEOUT)
    assert process.returncode in (DONE, INCOMPLETE), process.stderr
    assert json.loads(process.stdout)["complete"] == (process.returncode == DONE)
    return process.returncode


def blocks_of(sim, name, case):
    content = memory(sim, name)
    return [content[at:at + case.block_size] for at in range(0, len(content), case.block_size)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("draw_case", [draw_classic, draw_ultralight, draw_iso15693])
def test_dump_then_restore(rig, tmp_path, draw_case, seed):
    draw = random.Random(seed)
    case = draw_case(draw, whole=seed % 4 == 3)
    module = JCP05 if draw_case is draw_ultralight else draw.choice([JCP05, GA467])
    station = module.start(rig, f"put {case.kind} name=source {case.options}")
    sim = station.sim
    for offset, content in case.pokes.items():
        sim.poke("source", offset, content.hex())
    source = blocks_of(sim, "source", case)
    for name in case.formats:
        code = exit_code("dump", tmp_path / name, "--format", name, *case.words)
        assert (code == DONE) == (not case.hidden), name

    for name in case.formats:
        station.swap(f"{case.kind} name=for-{name}")
        for block in case.data:
            sim.poke(f"for-{name}", block * case.block_size, "EE" * case.block_size)
        before = blocks_of(sim, f"for-{name}", case)
        assert case.kind != "mini" or before[3].hex().upper() == FACTORY
        with_trailers = draw.random() < 0.5
        for flag in ["--data-only", "--trailers"][:1 + with_trailers]:
            code = exit_code("restore", tmp_path / name, "--yes", flag)
        after = blocks_of(sim, f"for-{name}", case)

        for block, content in enumerate(after):
            if block in case.hidden | case.secret:
                assert content == before[block], (name, block)
            elif block in case.data and (name != "raw" or any(source[block])):
                assert content == source[block], (name, block)
            else:  # a raw file's zeros may be in doubt
                assert content in (before[block], source[block]), (name, block)
        if code == DONE:
            wanted = range(3, len(after)) if with_trailers else ()
            assert all(after[block] == source[block] for block in {*case.data, *wanted}
                       if block not in case.secret), name
        assert code == DONE or case.hidden or (with_trailers and case.secret), name
