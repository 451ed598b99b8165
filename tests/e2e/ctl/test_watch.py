"""The options of jmyctl watch, for running it unattended and beside other programs."""

import json
import signal

from smartcard import scard

from harness import JCP04, JCP05, JMYCTL, TIMEOUT, Process, wait_until
from harness.client import Card

from .tool import NOT_FOUND, run, status, uid


class Watch(Process):
    COMMAND = "watch"

    def __init__(self, rig, *words):
        super().__init__([JMYCTL, self.COMMAND, "--json", *words], f"{rig._stem('watch')}.log")
        rig.callback(self.popen.wait)
        rig.callback(self.popen.kill)
        self.expected = []

    @property
    def objects(self):
        lines = self.log.splitlines(keepends=True)
        return [json.loads(line) for line in lines if line[0] == "{" and line[-1] == "\n"]

    @property
    def events(self):
        return [each for each in self.objects if "event" in each]

    def expect(self, *names):
        """Waits for these events to come next, and gives the last."""
        self.expected += names
        wait_until(lambda: len(self.events) >= len(self.expected), f"the events {names}")
        assert [event["event"] for event in self.events][:len(self.expected)] == self.expected
        return self.events[len(self.expected) - 1]


def test_readers_adds_online_and_offline(rig):
    sim = JCP05.start(rig, "put classic1k").sim
    plain, watch = Watch(rig), Watch(rig, "--readers")
    assert watch.expect("online")["reader"] == "JMY0 00 00"
    watch.expect("inserted")
    plain.expect("inserted")
    sim("unplug")
    offline = watch.expect("removed", "offline")
    assert offline["reader"] == "JMY0 00 00" and offline["last_error"]
    sim("plug")
    assert watch.expect("online", "inserted")["uid"] == uid(sim, "classic1k")
    plain.expect("removed", "inserted")


def test_a_loss_between_two_questions_is_told(rig):
    sim = JCP04.start(rig).sim
    watch = Watch(rig, "--readers")
    watch.expect("online")
    watch.popen.send_signal(signal.SIGSTOP)
    sim("unplug")
    wait_until(lambda: not status()["online"], "the loss")
    sim("plug")
    wait_until(lambda: status()["online"], "the module")
    watch.popen.send_signal(signal.SIGCONT)
    watch.expect("offline", "online")


def test_follow_outlives_pcscd(rig):
    sim = JCP04.sim(rig, "put classic1k")
    rig.pcscd().stop()
    watch = Watch(rig, "--follow", "--readers")
    watch.wait_for_log("pcscd is not running")
    for _ in "first", "again":
        pcscd = rig.pcscd([sim.path])
        assert watch.expect("online", "inserted")["uid"] == uid(sim, "classic1k")
        plain = Watch(rig)
        plain.expect("inserted")
        pcscd.stop()
        watch.expect("removed", "offline")
        assert plain.popen.wait(TIMEOUT) == NOT_FOUND
    assert watch.popen.poll() is None


def test_passive_never_connects(rig):
    station = JCP05.start(rig, log_level="--debug")
    watch = Watch(rig, "--passive")
    taps = 10
    for _ in range(taps):
        station.sim("put classic1k")
        station.reader.wait_present()
        card = Card(station.reader.name, scard.SCARD_SHARE_EXCLUSIVE)
        inserted = watch.expect("inserted")
        assert inserted["type"] == "classic1k" and "uid" not in inserted
        card.close()
        station.sim("take")
        watch.expect("removed")
    assert station.pcscd.log.count("Attempting Connect") == taps


def test_one_tap_with_a_sam_fitted(rig):
    station = JCP04.start(rig, "insert 1 sam")
    station.slot(1).wait_present()
    assert json.loads(run("watch", "--json", "--count", "1").stdout)["type"] == "contact"
    watch = Watch(rig, "--contactless", "--count", "1")
    station.sim.wait_requests(20)
    station.sim("put classic1k")
    assert watch.expect("inserted")["uid"] == uid(station.sim, "classic1k")
    assert watch.popen.wait(TIMEOUT) == 0
