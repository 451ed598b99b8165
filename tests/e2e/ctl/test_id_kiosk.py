"""jmyctl id-card --follow. jmysim's records are invented."""

import pytest

from harness import GA467, TIMEOUT, wait_until
from links.bench import BULK

from .test_watch import Watch
from .tool import BAD_INPUT, FAILED, UNSUPPORTED, ask, run


class Kiosk(Watch):
    COMMAND = "id-card"

    def __init__(self, rig, *words):
        super().__init__(rig, "--follow", *words)

    def line(self, number):
        """Waits for that line, which must be the latest."""
        wait_until(lambda: len(self.objects) >= number, f"line {number}")
        assert len(self.objects) == number
        return self.objects[-1]


@pytest.mark.parametrize("module", [GA467, BULK], ids=str)
def test_one_record_each_time_a_card_is_presented(rig, module):
    station = module.start(rig, "put idcard name=first holder=1", "card idcard name=next holder=2")
    first = ask("id-card")
    kiosk = Kiosk(rig)
    assert kiosk.line(1) == first
    station.sim.wait_requests(10)
    for number, guest in enumerate(["next", "next", "first"], 2):
        station.sim("take")
        station.reader.wait_empty()
        station.sim(f"put {guest}")
        assert (kiosk.line(number) == first) == (guest == "first")


def test_other_cards_and_failures_do_not_end_it(rig):
    station = GA467.start(rig, "insert 1 sam")
    kiosk = Kiosk(rig, "--count", "3")
    station.swap("classic1k").close()
    station.swap("cpu-b").close()
    station.sim("swap idcard name=worn error=41")
    failure = kiosk.line(1)
    assert [failure[key] for key in ("event", "error", "samv_status")] == ["failed", "failed", "41"]
    station.sim("set samv-error 0x66")
    station.sim("swap idcard name=good holder=2")
    assert (kiosk.line(2)["error"], kiosk.line(2)["samv_status"]) == ("unsupported", "66")
    station.sim("set samv-error 0")
    station.sim("swap idcard name=last holder=3")
    assert kiosk.popen.wait(TIMEOUT) == 0 and "name" in kiosk.line(3)
    assert station.sim.info("cpu-b", "apdus") == station.sim.info("sam", "apdus") == 0


def test_it_outlives_pcscd(rig):
    sim = GA467.sim(rig)
    pcscd = rig.pcscd([sim.path])
    kiosk = Kiosk(rig)
    sim("put idcard holder=1")
    first = kiosk.line(1)
    pcscd.stop()
    sim("swap idcard name=next holder=2")
    pcscd = rig.pcscd([sim.path])
    assert kiosk.line(2)["number"] != first["number"]
    # The rig would shut it down first, and pcscd can crash if a client is still asking then.
    pcscd.stop()


@pytest.mark.parametrize("scene, code, cause", [
    (["put idcard error=41"], FAILED, "this card: read failed"),
    (["put idcard", "set samv-error 0x66"], UNSUPPORTED, "not authorised")])
def test_a_bad_card_is_told_from_a_samv_that_is_not_authorised(rig, scene, code, cause):
    GA467.start(rig, *scene)
    assert cause in ask("id-card", code=code)["message"]


def test_each_card_replaces_the_photo(rig, tmp_path):
    sim, photo = GA467.start(rig).sim, tmp_path / "guest.wlt"
    for words in ["--follow", "--photo", photo], ["--follow", "--wait", "1"], ["--count", "1"]:
        run("id-card", *words, code=BAD_INPUT)
    kiosk = Kiosk(rig, "--photo", photo, "--force")
    for holder in 1, 2:
        sim(f"swap idcard name=h{holder} holder={holder}")
        assert kiosk.line(holder)["photo"] == str(photo)
        assert photo.read_bytes() == bytes.fromhex(sim.peek(f"h{holder}", 256, 1024))
    assert run("id-card", "--follow", "--count", "1").stdout.endswith("\n\n")
