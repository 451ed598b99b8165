"""Modules that reboot, stray bytes, and transceivers that let go late."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import OK, cards, wait_until
from harness.cards import COUNTER, number
from lines import rs485

from .test_sharing import serve

pytestmark = pytest.mark.threaded

any_change = pytest.mark.parametrize("kind, change", [
    ("ntag213", cards.write(4, "01 02 03 04")), ("classic1k", cards.debit(5, 1))],
    ids=["write", "debit"])


def lay_out(module, kind):
    """Makes two cards that take the same changes, and puts `ours` on."""
    for name in "other", "ours":
        module(f"card {kind} name={name}")
        if kind == "classic1k":
            module(f"value {name} 5 1000000")
    module("put ours")


def connect(reader, kind, change):
    card = reader.connect()
    if kind == "classic1k":
        cards.open_sector(card, 4)
    card.ok(change)
    return card


def reboot_under_another_card(module):
    module("swap other")
    module("reboot")


def changed(module):
    """The cards that a change has reached since the last call."""
    return {change.partition(":")[0] for change in module("changes").split()}


@any_change
def test_a_change_that_waits_for_the_line_reaches_no_other_card(rig, kind, change):
    own, neighbour = rs485(rig, 2, "set auto-detect on", "module 2 put cpu-a")
    lay_out(own, kind)
    _, readers = serve(rig, [own, neighbour])
    slow_card = readers[1].connect()
    slow_card.ok(COUNTER)
    card = connect(readers[0], kind, change)

    def change_until_after(slow):
        """With no pause, so that it is a change that waits, and not a presence check."""
        while not slow.done():
            card.attempt(change)
        for _ in range(3):
            card.attempt(change)

    with ThreadPoolExecutor(2) as pool:
        slow = pool.submit(slow_card, f"80 04 {1500:04X}")
        changes = pool.submit(change_until_after, slow)
        wait_until(lambda: len(neighbour.apdus("cpu-a")) == 2, "the APDU to reach the card")
        reboot_under_another_card(own)
        if slow.done():
            pytest.skip("the host stalled for longer than the neighbour held the line")
        changes.result()
        assert slow.result() == OK
    assert changed(own) == {"ours"}


@any_change
def test_no_change_reaches_another_card_after_the_byte_of_a_reboot(rig, kind, change):
    own, = rs485(rig, 1, "set auto-detect on", "set interval 1")
    lay_out(own, kind)
    # With this poll=, it is the change that meets the byte, and not a presence check.
    _, (reader,) = serve(rig, [own], "sams=0:poll=10000")
    card = connect(reader, kind, change)
    own("set boot-byte F8")
    reboot_under_another_card(own)
    # By then the byte has crossed the wire.
    wait_until(lambda: own.info("other", "activations") > 2, "some rounds of auto-detect")
    card.attempt(change)
    assert changed(own) == {"ours"}


@pytest.mark.parametrize("settings", [
    ["stray-before 00"], ["stray-before FF"], ["stray-after 00"], ["stray-after FF"],
    ["release-ms 1"], ["release-ms 1", "stray-after 00"]], ids=", ".join)
def test_the_edges_of_a_reply_cost_no_resync_and_no_session(rig, settings):
    own, neighbour = rs485(rig, 2, *(f"set {setting}" for setting in settings),
                           "module 1 put cpu-a", "module 2 put classic1k")
    _, readers = serve(rig, [own, neighbour], "sams=0:model=JMY6801H")
    card = readers[0].connect()
    readers[1].wait_present()
    events = [reader.events for reader in readers]
    own("clear")
    for turn in range(1, 21):
        assert card.ok(COUNTER) == number(turn)
    # A resync begins with the info command, which is otherwise sent only by the clock.
    assert own.count("10") < 10
    assert [reader.events for reader in readers] == events
