"""What holds alike on I2C, SPI and HID."""

import functools
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.cards import assert_echoes

from .bench import (BULK, HID, HID_FEATURES, HID_GET_INPUT, HID_JCP05, I2C, I2C_JCP05, SPI,
                    SPI_HELD, SPI_JCP05, LinkModule)
from .cards import assert_reads_record, assert_serves

MODULES = [I2C, I2C_JCP05, SPI, SPI_JCP05, SPI_HELD, HID, HID_FEATURES, HID_GET_INPUT, HID_JCP05]


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_cards_come_and_go(rig, module):
    station = module.start(rig, "put cpu-a", "insert 1 sam")
    assert f"framing {module.framing}" in station.pcscd.log
    assert_serves(station.reader, station.sim).disconnect()
    assert_echoes(station.slot(1).connect())

    station.sim("take")
    station.reader.wait_empty()
    station.sim("put ntag213")
    card = station.reader.connect()
    card.ok("FF D6 00 05 04 DE AD BE EF")
    assert station.sim.peek("ntag213", 20, 4) == "DE AD BE EF"
    assert card.ok("FF B0 00 04 10") == station.sim.peek("ntag213", 16, 16)


@pytest.mark.parametrize("model", ["JMY6801H", "JMY626"])
@pytest.mark.parametrize("link, form", [
    ("spi", "spi-select=released"), ("spi", "spi-select=held"), ("hid", "hid-reports=interrupt"),
    ("hid", "hid-reports=feature"), ("hid", "hid-reports=get-report")])
def test_each_form_is_found_on_a_module_that_keeps_a_partial_frame(rig, model, link, form):
    module = LinkModule(model, "", ("--doubt", form, "--doubt", "partial-frame=kept"), link=link)
    station = module.start(rig, "put cpu-a")
    assert_serves(station.reader, station.sim)
    assert station.sim.fields("settings")["writes"] == "0"


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_frames_of_every_awkward_length(rig, module):
    """Each side of the end of a report and of an SPI message, and the longest."""
    card = module.start(rig, "put cpu-a").reader.connect()
    for size in [1, *range(15, 30), *range(47, 62), *range(111, 126), 245]:
        assert_echoes(card, seed=size, size=size)
    if module.framing != "jcp04":
        assert_echoes(card, size=255)


def test_a_reply_with_whole_reports_of_zeros(rig, module):
    card = module.start(rig, "put cpu-a").reader.connect()
    assert card.ok("80 EE 00 00 C8" + " 00" * 200).split() == ["00"] * 200


@pytest.mark.parametrize("module", [SPI, HID, HID_FEATURES, BULK], ids=str)
def test_the_longest_reply_is_an_id_record(rig, module):
    station = module.start(rig, "put idcard fingerprints=yes")
    card = assert_reads_record(station.reader, station.sim)
    assert card.ok("FF 1D 03 03 00") == station.sim.peek("idcard", 2048, 256)


def test_a_busy_module_is_polled_less_and_less(rig, module):
    station = module.start(rig, "put cpu-a")
    card = station.reader.connect()
    with ThreadPoolExecutor() as pool:
        four_seconds = pool.submit(card.ok, "80 04 0F A0")
        time.sleep(1)
        before, since = station.node.calls, time.monotonic()
        time.sleep(1)
        assert (station.node.calls - before) / (time.monotonic() - since) < 30
        four_seconds.result()


@pytest.mark.parametrize("module", [I2C, SPI, HID, BULK], ids=str)
@pytest.mark.parametrize("other", ["entry", "process"])
def test_a_module_has_one_owner(rig, bench, module, other):
    _, name = module.attach(bench, module.sim(rig))
    if other == "entry":
        pcscd = bench.pcscd([name, name])
    else:
        bench.pcscd([name])
        pcscd = bench.pcscd([name])
    assert "is busy: another program" in pcscd.log
    assert len({name.split()[0] for name in pcscd.names()}) == (other == "entry")


@pytest.mark.parametrize("name, advice", [
    ("i2c:/dev/i2c-999", "no such device"),
    ("spi:/dev/spidev999.0", "no such device"),
    ("hid:/dev/hidraw999", "no such device"),
    ("hid:1234/5678", "no hidraw node for 1234/5678; check the id with lsusb"),
    ("usb:0400/c35a", "no USB device 0400/c35a; check the id with lsusb"),
    ("i2c:{file}", "is not an I2C bus"),
    ("spi:{file}", "is not an SPI device"),
    ("hid:{file}", "is not a HID device"),
])
def test_a_wrong_name_says_what_to_check(rig, bench, name, advice):
    file = rig.folder / "notes"
    file.write_text("not a device")
    pcscd = bench.pcscd([name.format(file=file)])
    assert advice in pcscd.log
    assert pcscd.names() == []
    assert file.read_text() == "not a device"


@pytest.mark.threaded
def test_sixteen_readers_on_all_links_at_once(rig, bench):
    """One shim serves them all, and a loaded machine can make it miss a module's deadline. So most
    are on the link that needs no polling, and a transmit error is let pass; wrong data is not."""
    modules = [I2C, SPI, HID_FEATURES] * 2 + [HID] * 10
    sims = [module.sim(rig, f"put cpu-a uid=010203{index:02X}")
            for index, module in enumerate(modules)]
    nodes = [module.attach(bench, sim)[0] for module, sim in zip(modules, sims)]
    pcscd = bench.pcscd([f"{module.link}:{node.path}:sams=0:contact=no:cards=a:poll=500"
                         ":timeout=3"
                         for module, node in zip(modules, nodes)])
    readers = [pcscd.reader(index) for index in range(len(modules))]

    def work(index):
        assert readers[index].eventually(lambda card: card.uid) == sims[index].uid("cpu-a")
        for seed in range(index * 5, index * 5 + 5):
            readers[index].eventually(functools.partial(assert_echoes, seed=seed, size=70))
    with ThreadPoolExecutor(len(modules)) as pool:
        list(pool.map(work, range(len(modules))))
    pcscd.shut_down()
