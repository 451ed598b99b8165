"""HID and bulk devices, named in reader.conf or hot-plugged through the bundle."""

import plistlib
from pathlib import Path

import pytest
from smartcard import scard

from harness import BUILD, JCP04, PcscError, wait_until
from harness.cards import COUNTER, assert_echoes, number, open_sector, pattern, read, write

from .bench import BULK, HID, HID_FEATURES, HID_GET_INPUT, HID_MODULE, ID_READER, LinkModule
from .cards import DEBIT_10, assert_reads_record, assert_serves

# What the bundle calls the ID-card reader, and so whatever bench.bundle() puts in its place.
NAME = "ID card reader"


def antennas(pcscd):
    return sorted(name for name in pcscd.names() if name.endswith(" 00"))


def wait_antennas(pcscd, count):
    wait_until(lambda: len(antennas(pcscd)) == count, f"{count} readers")
    return [pcscd.reader(name.removesuffix("00")) for name in antennas(pcscd)]


def twins(rig):
    return [HID.sim(rig, f"put cpu-a uid=0102030{index}") for index in range(2)]


def test_the_bundle_lists_only_the_id_card_reader():
    bundle = plistlib.loads((BUILD / "Info.plist").read_bytes())
    assert [bundle[key] for key in ("ifdVendorID", "ifdProductID", "ifdFriendlyName")] == [
        ["0x0400"], ["0xc35a"], [NAME]]


def test_feature_reports_are_found_when_output_reports_stall(rig):
    station = HID_FEATURES.start(rig, "put cpu-a", node_options={"stalls_output": True})
    assert_serves(station.reader, station.sim)


def test_get_report_is_dropped_once_a_module_sends_a_report_by_itself(rig):
    """The lost reply leads the search on to GET_REPORT, which here gives old reports."""
    station = HID.start(rig, "put cpu-a", "fault lost cmd=10", node_options={"repeats_input": True})
    card = assert_serves(station.reader, station.sim)
    assert card.ok("80 04 00 64") == ""
    assert card.ok("80 01 00 00 04") == "00 00 00 01"


@pytest.mark.parametrize("model", ["JMY6801H", "JMY626"])
@pytest.mark.parametrize("form", ["feature", "get-report"])
def test_a_reply_that_can_be_fetched_twice_answers_one_command(rig, model, form):
    module = LinkModule(model, "", ("--doubt", f"hid-reports={form}"), link="hid")
    station = module.start(rig, "set reply-ms 10", "put cpu-a", options="sams=0:cards=a",
                           node_options={"keeps_reply": True})
    card = station.reader.connect()
    for count in range(1, 6):
        assert card.ok(COUNTER) == number(count)
    for _ in range(3):
        assert card.ok("80 04 00 64") == ""
        assert station.sim.apdus("cpu-a")[-1].replace(" ", "") == "80040064"
    assert card("80 FE 00 00") == "6D 00"


def test_a_debit_on_a_module_read_by_get_report_happens_once(rig):
    station = HID_GET_INPUT.start(rig, "put cpu-a", options="timeout=1")
    card = station.reader.connect()
    station.sim("fault late cmd=31 ms=1500")
    assert card.attempt(DEBIT_10) in (None, "00 00 00 5A 90 00")
    assert station.reader.eventually(lambda card: card.ok("80 50 00 00 04")) == "00 00 00 5A"


@pytest.mark.parametrize("model", ["JMY6801H", "JMY626"])
@pytest.mark.parametrize("form", ["interrupt", "feature", "get-report"])
def test_storage_cards_are_read_whole_where_no_frame_spans_reports(rig, model, form):
    module = LinkModule(model, "", ("--doubt", f"hid-reports={form}-single"), link="hid")
    station = module.start(rig, "put ntag216")
    card, data = station.reader.connect(), pattern(1, 240)
    station.sim.poke("ntag216", 16, data)
    assert " ".join(card.ok(read(page, 4)) for page in range(4, 64)) == data

    card = station.swap("tagit")
    card.ok(write(0, data))
    assert station.sim.peek("tagit", 0, 240) == data == card.ok(read(0, 240))

    card = station.swap("classic4k")
    open_sector(card, 128)
    card.ok(write(128, data))
    assert station.sim.peek("classic4k", 2048, 240) == data == card.ok(read(128, 240))


def test_a_frame_whose_second_report_is_refused_never_reaches_the_card(rig):
    station = HID.start(rig, "put cpu-a", "doubt partial-frame kept")
    card = assert_serves(station.reader, station.sim)
    station.node.refuses_report = "c0ffee"
    assert card.attempt("00 D6 00 00 64" + " 11" * 80 + " C0 FF EE" + " 11" * 17) is None
    station.reader.eventually(assert_echoes)
    assert station.sim.peek("cpu-a", 0, 4) == "00 01 02 03"


@pytest.mark.parametrize("link", ["hid", "usb"])
def test_identical_hid_modules_get_an_entry_each(rig, bench, link):
    sims = twins(rig)
    for sim in sims:
        bench.hid(sim)
    pcscd = bench.pcscd([f"{link}:1234/5678"] * 2)
    uids = {pcscd.reader(index).connect().uid for index in range(2)}
    assert uids == {sim.uid("cpu-a") for sim in sims}


def test_identical_bulk_readers_get_an_entry_each(rig, bench):
    sims = [BULK.sim(rig, f"put idcard holder={index}") for index in (1, 2)]
    for sim in sims:
        bench.usb(sim)
    pcscd = bench.pcscd(["usb:0400/c35a"] * 2)
    texts = {pcscd.reader(index).connect().ok("FF 1D 01 00 00") for index in range(2)}
    assert len(texts) == 2 and texts == {sim.peek("idcard", 0, 256) for sim in sims}


@pytest.mark.parametrize("module", [HID, BULK], ids=str)
def test_identical_modules_are_told_apart_by_their_sockets(rig, bench, module):
    pcscd = bench.pcscd([module.attach(bench, module.sim(rig))[1] for _ in range(2)])
    serials = {pcscd.reader(index).direct().attribute(scard.SCARD_ATTR_VENDOR_IFD_SERIAL_NO)
               for index in range(2)}
    assert serials == {b"usb-mock_hcd.0-1\0", b"usb-mock_hcd.0-2\0"}


@pytest.mark.parametrize("module, ids, kind", [
    (HID, HID_MODULE, "hid"), (BULK, ID_READER, "usb")], ids=["hid", "bulk"])
def test_a_hot_plug_name_opens_exactly_its_device(rig, bench, module, ids, kind):
    sims = [module.sim(rig) for _ in range(3)]
    nodes = [getattr(bench, kind)(sim) for sim in sims]
    bench.pcscd(["usb:%04x/%04x:libudev:0:%s" % (*ids, nodes[1].usb_path)])
    assert [sim.count() > 0 for sim in sims] == [False, True, False]


@pytest.mark.threaded
@pytest.mark.parametrize("module, ids", [
    (HID, HID_MODULE), (HID_FEATURES, HID_MODULE), (BULK, ID_READER)], ids=str)
def test_a_reader_arrives_and_leaves_with_its_device(rig, bench, module, ids):
    sim = module.sim(rig, "put idcard")
    pcscd = bench.pcscd(bundles=[bench.bundle(ids)])
    assert pcscd.names() == []
    module.attach(bench, sim)
    for _ in range(2):
        card = assert_reads_record(pcscd.reader(NAME), sim)
        sim("unplug")
        wait_until(lambda: not pcscd.names(), "the reader to go")
        with pytest.raises(PcscError):
            card("FF 1D 11 00 00")
        sim("plug")
    assert_reads_record(pcscd.reader(NAME), sim)
    pcscd.shut_down()


@pytest.mark.threaded
def test_unplugging_one_twin_leaves_the_other_in_session(rig, bench):
    sims = twins(rig)
    for sim in sims:
        bench.hid(sim)
    pcscd = bench.pcscd(bundles=[bench.bundle(HID_MODULE)])
    cards = {card.uid: card for card in (reader.connect() for reader in wait_antennas(pcscd, 2))}
    staying = cards[sims[1].uid("cpu-a")]
    assert staying.ok("80 01 00 00 04") == "00 00 00 01"
    sims[0]("unplug")
    wait_antennas(pcscd, 1)
    assert staying.ok("80 01 00 00 04") == "00 00 00 02"
    sims[0]("plug")
    assert {reader.connect().uid for reader in wait_antennas(pcscd, 2)} == set(cards)


@pytest.mark.threaded
def test_a_serial_entry_and_a_hot_plugged_reader_work_together(rig, bench):
    """Each is the first reader of its own copy of the driver, so both have Lun 0."""
    serial, plugged = JCP04.sim(rig, "put cpu-a uid=01020304"), BULK.sim(rig, "put idcard")
    pcscd = bench.pcscd([serial.path], bundles=[bench.bundle()])
    bench.usb(plugged)
    assert_reads_record(pcscd.reader(NAME), plugged)
    plugged("unplug")
    wait_antennas(pcscd, 1)
    assert_serves(pcscd.reader(), serial)


def test_a_hidraw_node_that_comes_after_the_event_is_waited_for(rig, bench):
    sim = HID.sim(rig, "put cpu-a")
    pcscd = bench.pcscd(bundles=[bench.bundle(HID_MODULE)])
    bench.hid(sim, node_delay=0.4)
    assert_serves(pcscd.reader(NAME), sim)


def test_a_hidraw_node_is_waited_for_while_udev_is_at_work(rig, bench):
    sim = HID.sim(rig, "put cpu-a")
    pcscd = bench.pcscd(bundles=[bench.bundle(HID_MODULE)])
    private_udev = Path(f"/proc/{pcscd.pid}/root/run/udev")
    private_udev.mkdir()
    (private_udev / "queue").touch()
    bench.hid(sim, node_delay=3)
    assert_serves(pcscd.reader(NAME), sim)


@pytest.mark.parametrize("module, ids, interfaces", [
    (HID, HID_MODULE, ["keyboard", "hid"]),
    (HID, HID_MODULE, ["storage", "hid", "keyboard"]),
    (BULK, ID_READER, ["bulk", "storage"]),
    (HID, HID_MODULE, ["media-keyboard", "hid"]),
    (HID, HID_MODULE, ["vendor-keyboard", "hid"]),
    (HID, HID_MODULE, ["keyboard", "media-keys", "hid-on-desktop-page"]),
], ids=["keyboard", "storage", "bulk", "media-keyboard", "vendor-keyboard", "media-keys"])
@pytest.mark.parametrize("hot_plugged", [True, False])
def test_a_composite_device_is_one_reader(rig, bench, module, ids, interfaces, hot_plugged):
    sim = module.sim(rig, "put idcard")
    bench.usb(sim, ids, interfaces)
    if hot_plugged:
        pcscd = bench.pcscd(bundles=[bench.bundle(ids)])
        wait_until(lambda: pcscd.log.count("Open Port") == len(interfaces) - 1,
                   "the other interfaces to be refused")
    else:
        pcscd = bench.pcscd(["usb:%04x/%04x" % ids])
    assert_reads_record(wait_antennas(pcscd, 1)[0], sim)


def test_a_keyboard_is_refused_under_any_name(rig, bench):
    device = bench.hid(HID.sim(rig), interfaces=["media-keyboard"])
    pcscd = bench.pcscd([f"hid:{device.keyboard_paths[0]}", "hid:1234/5678"])
    assert pcscd.log.count("is a keyboard or a mouse, not a module") == 2
    assert pcscd.names() == []


def test_a_kernel_driver_is_not_pushed_aside(rig, bench):
    sim = BULK.sim(rig)
    pcscd = bench.pcscd([BULK.attach(bench, sim, kernel_driver=True)[1]])
    assert "a kernel driver has it" in pcscd.log
    assert sim.count() == 0


def test_a_stalled_endpoint_is_cleared(rig):
    station = BULK.start(rig)
    station.node.stalled = True
    station.sim("put idcard")
    assert_reads_record(station.reader, station.sim)


@pytest.mark.parametrize("fault", ["lost", "corrupt", "cut at=640", "late ms=6000"])
def test_a_wire_fault_never_gives_a_wrong_id_record(rig, fault):
    station = BULK.start(rig, "put idcard")
    card = station.reader.connect()
    station.sim(f"fault {fault} cmd=3010")
    try:
        response = card("FF 1D 01 00 00")
        assert not response.endswith("90 00") or response[:-6] == station.sim.peek("idcard", 0, 256)
    except PcscError:
        pass
    assert station.sim.fields("faults")["total"] == "1"
    station.sim("take")
    station.reader.wait_empty()
    station.sim("put idcard holder=2")
    assert_reads_record(station.reader, station.sim)


def test_a_late_reply_answers_no_later_bulk_command(rig):
    station = BULK.start(rig, "put idcard")
    card = station.reader.connect()
    samv_id = card.ok("FF 1D 12 00 00")
    station.sim("fault late cmd=11FF ms=1300")
    try:
        assert card("FF 1D 11 00 00") == "90 00"
    except PcscError:
        pass
    assert station.sim.fields("faults")["total"] == "1"
    assert station.reader.connect().ok("FF 1D 12 00 00") == samv_id


@pytest.mark.parametrize("away, back", [("silence on", "silence off"), ("unplug", "plug")])
def test_a_bulk_reader_fails_and_comes_back(rig, away, back):
    station = BULK.start(rig, "put idcard")
    card = station.reader.connect()
    station.sim(away)
    with pytest.raises(PcscError):
        card("FF 1D 11 00 00")
    station.reader.wait_empty()
    station.sim(back)
    assert_reads_record(station.reader, station.sim)
