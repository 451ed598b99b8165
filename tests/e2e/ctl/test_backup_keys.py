"""What dump and restore do with keys: the lists that they take, and what they leave behind."""

import contextlib
import os
import resource
import signal
import subprocess

import pytest
from smartcard import scard

from harness import GA467, JCP05, JMYCTL, TIMEOUT, Card, PcscError, wait_until
from harness.cards import NOT_AUTHENTICATED, authenticate, read

from . import card_files as files
from .card_files import KEY_A, KEY_B, classic, memory, save
from .tool import FAILED, ask, run

PERSONAL_MINI = f"put mini key-a={KEY_A} key-b={KEY_B} access=78778800"
GA467_AUTHENTICATE = "2E"


def assert_closed(card):
    """No sector is open, and no key number opens one."""
    assert {card(read(block, 16)) for block in range(0, 20, 4)} == {NOT_AUTHENTICATED}
    for slot in 0x00, 0xFE:
        assert "90 00" not in {card(authenticate(3, kind, slot)) for kind in ("60", "61")}


def connect_after_the_last_client(reader):
    """pcscd resets a dead client's card in its own time, and only then lets another have it all."""
    def is_free():
        with contextlib.suppress(PcscError):
            Card(reader.name, scard.SCARD_SHARE_EXCLUSIVE).disconnect()
            return True
    wait_until(is_free, "pcscd to drop the client")
    return reader.connect()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=lambda stop: stop.name)
def test_an_interrupted_dump_leaves_no_key_behind(rig, tmp_path, stop):
    """The last sector takes none of the keys, so the dump is still busy when it is stopped."""
    station = JCP05.start(rig, PERSONAL_MINI, f"poke mini 304 {'77' * 6}")
    station.reader.wait_present()
    keys = save(tmp_path, "\n".join([KEY_A, KEY_B, *(f"{key:012X}" for key in range(4000))]))
    with subprocess.Popen([JMYCTL, "dump", tmp_path / "dump", "--keys", keys]) as process:
        wait_until(lambda: station.sim.info("mini", "reads") >= 2, "the first sector")
        process.send_signal(stop)
        assert process.wait(TIMEOUT) == -stop
    assert_closed(connect_after_the_last_client(station.reader))
    assert os.listdir(tmp_path) == [keys.name]


def test_a_restore_that_is_killed_at_its_question_leaves_no_sector_open(rig, tmp_path):
    station = GA467.start(rig, PERSONAL_MINI)
    with subprocess.Popen([JMYCTL, "restore", save(tmp_path, classic(320))], stdin=subprocess.PIPE,
                          stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        said = b""
        while b"Go ahead?" not in said:
            assert (more := process.stderr.read1()), said
            said += more
        process.kill()
    assert_closed(connect_after_the_last_client(station.reader))


def test_a_finished_job_leaves_the_card_closed(rig, tmp_path):
    station = JCP05.start(rig, PERSONAL_MINI)
    ask("dump", tmp_path / "mini", "--key", KEY_A, "--key", KEY_B)
    assert_closed(station.reader.connect())
    ask("restore", tmp_path / "mini", "--yes")
    assert_closed(station.reader.connect())

    station.swap("ntag213 password=01020304 auth0=4 protect=read")
    ask("dump", tmp_path / "ntag", "--password", "01020304")
    assert station.reader.connect()(read(4, 4)) == "63 00"
    station.swap("ntag213 name=blank")
    ask("restore", tmp_path / "ntag", "--yes", "--trailers")
    assert station.reader.connect()(read(4, 4)) == "63 00"


def test_lines_as_people_write_them(rig, tmp_path):
    JCP05.start(rig, f"put mini key-a={KEY_A}")
    pairs = files.spaced(KEY_A)
    for line in [f"{KEY_A},--the door", f"{KEY_A} the door", f"{KEY_A}\t; door", f"{KEY_A},",
                 f'"door","{KEY_A}"', f"{pairs} -- door", f"{KEY_B} {KEY_A}", f";{KEY_A}",
                 f"-- site keys\n// old\n,,\n{KEY_A}", f"{KEY_A},--{'long' * 20}",
                 f"00,{KEY_B},{KEY_A}", f"Key A: {pairs}", f"密钥A：{KEY_A}", f"Door #1,{KEY_A}",
                 f"门#1,{KEY_A}", f"office {pairs} cage", f"00,{pairs}", f"0x{KEY_A}",
                 f'"#1",{KEY_A}',
                 f"00\t{files.spaced(KEY_B)}\t{pairs}".encode("utf-16"), pairs.replace(" ", "-"),
                 "0x" + pairs.replace(" ", "0x"), pairs.replace(" ", "\u00A0"),
                 f"大门,{KEY_B}\r\n后门,{KEY_A}\r\n".encode("gbk"),
                 f"Entrée,{KEY_A}".ljust(60, ",").encode("cp1252")]:
        result = ask("dump", tmp_path / "dump", "--force", "--keys", save(tmp_path, line))
        assert result["complete"] and "notes" not in result, line


def test_a_bad_line_is_named_and_the_rest_is_used(rig, tmp_path):
    JCP05.start(rig, f"put mini key-a={KEY_A}")
    for content, warning in [
            (f"000000000001\n{KEY_B[:-1]}\n{KEY_A}\n", "digits on line 2"),
            (f"{KEY_B}00\n{KEY_A}\n", "line 1"), (f"{KEY_B[:8]}\n{KEY_A}\n", "line 1"),
            (f"Sector,Key A,Key B\n0,{KEY_A},{KEY_B}\n", "line 1"),
            (f"扇区,密钥\n0,{KEY_A}\n".encode("gbk"), "line 1"),
            (f"{KEY_A}\n00 {files.spaced(KEY_B)}\n", "line 2"),
            (f"{KEY_A}\nété\n".encode("cp1252"), "line 2"),
            (f"{KEY_A}\nold\0key\n", "line 2"),
            (f"{KEY_A}\n" + "x\n" * 50, "lines 2, 3, 4, 5, 6, 7, 8, 9 and more")]:
        process = run("dump", tmp_path / "dump", "--force", "--keys", save(tmp_path, content))
        assert warning in process.stderr and KEY_B[:8] not in process.stderr


def test_a_key_in_a_comment_is_not_used(rig, tmp_path):
    JCP05.start(rig, f"put mini key-a={KEY_A}")
    keys = save(tmp_path, f"\uFEFF# {KEY_A}\n  // {KEY_A}\n--{KEY_A}\n{KEY_B}\n")
    assert "nothing could" in ask("dump", tmp_path / "dump", "--keys", keys, code=FAILED)["message"]


def test_a_list_may_fill_its_file_and_each_key_is_tried_once(rig, tmp_path):
    sim = GA467.start(rig, f"put mini key-a={KEY_A}").sim
    lines = [*[KEY_B] * 100, KEY_A, *(f"{key:012X}" for key in range(80_500))]
    keys = save(tmp_path, "\n".join(lines))
    assert ask("dump", tmp_path / "dump", "--keys", keys, "--keys", keys)["complete"]
    assert sim.count(GA467_AUTHENTICATE) < 10


def test_a_list_is_not_spent_on_sectors_that_a_1k_lacks(rig, tmp_path):
    sim = GA467.start(rig, "put classic1k").sim
    keys = save(tmp_path, "\n".join(["FF" * 6, *(f"{key:012X}" for key in range(1, 201))]))
    ask("dump", tmp_path / "dump", "--keys", keys)
    assert (tmp_path / "dump").read_bytes() == memory(sim, "classic1k")
    # One for each sector, and a handful of keys for two more, each of which the driver may repeat.
    assert 16 < sim.count(GA467_AUTHENTICATE) <= 16 + 2 * 6 * 2


def test_a_file_size_limit_leaves_no_draft(rig, tmp_path):
    JCP05.start(rig, "put classic1k")
    (tmp_path / "dump").write_text("old")
    # A build for coverage must not try to write its counts under this limit.
    result = ask("dump", tmp_path / "dump", "--force", code=FAILED,
                 env={"GCOV_PREFIX": "/dev/null"},
                 preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (512, 512)))
    assert "File too large" in result["message"]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_running_out_of_memory_is_not_blamed_on_the_file(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (24 << 20, 24 << 20))

    if subprocess.run([JMYCTL, "--version"], preexec_fn=limit, capture_output=True).returncode:
        pytest.skip("a sanitizer or an emulator needs more memory than that")
    path = save(tmp_path, '{"blocks": [' + "{}," * 300_000 + "{}]}")
    assert "out of memory" in run("restore", path, code=FAILED, preexec_fn=limit).stderr
