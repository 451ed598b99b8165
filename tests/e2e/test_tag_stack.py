"""A stack of ISO 15693 tags, as on a library's desk."""

import random
import subprocess
import sys

import pytest
from smartcard import scard

from harness import GA467, JCP04, JCP05, JMY501G, SOURCE, cards, doubts, spaced
from harness.cards import NO_SUCH_BLOCK, NOT_SUPPORTED, REFUSED, WRITE_FAILED, pattern, read

ESCAPE = scard.SCARD_CTL_CODE(3500)
IN_SESSION = "69 85"
MAY_BE_MORE = "62 F1"
ABSENT = "01 02 03 04 05 06 04 E0"
TAG_COMMANDS = ("54", "55", "57", "5C", "5D", "5E", "5F")
NO_CHECKS = "poll=10000"


@pytest.fixture(params=[JMY501G, JCP05, GA467], ids=str)
def model(request):
    return request.param


def list_apdu(afi="00", mode="01"):
    return f"FF 00 40 00 03 {mode} 26 {afi}"


def uids_in(entries):
    data = bytes.fromhex(entries)
    return sorted(spaced(data[at + 1:at + 9]) for at in range(0, len(data), 9))


def addressed(uid, code, parameters=""):
    return cards.with_data("FF FB 00 22", f"{code} {uid} {parameters}")


class Desk:
    """Tags named t0, t1 and so on, each with its own first blocks."""

    def __init__(self, rig, model, specs, *commands, options=""):
        names = [f"t{n}" for n in range(len(specs))]
        self.station = model.start(
            rig, "set baud 115200", "set multi-card on", *commands,
            *(f"put {spec} name={name}" for name, spec in zip(names, specs)), options=options)
        self.sim = self.station.sim
        for name in names:
            self.sim.poke(name, 0, pattern(name, 16))
        self.names = {self.sim.uid(name): name for name in names}
        self.card = self.station.reader.connect()
        self.own = self.card.uid
        self.others = [uid for uid in self.names if uid != self.own]

    def listed(self, *arguments):
        return uids_in(self.card.ok(list_apdu(*arguments)))

    def assert_reads(self, uid):
        assert self.card.ok(addressed(uid, "23", "00 03")) == f"00 {pattern(self.names[uid], 16)}"

    def writes(self):
        """The count of each tag that has changed."""
        return {uid: count for uid, name in self.names.items()
                if (count := self.sim.info(name, "writes"))}

    def cost_of(self, action):
        self.sim("clear")
        action()
        return self.sim.count(*TAG_COMMANDS)


def test_listing_gives_dsfid_and_uid_of_each_tag(rig, model):
    desk = Desk(rig, model, ["icode dsfid=11 afi=07", "tagit dsfid=22 afi=C2", "icode afi=C2"])
    first, second, third = desk.names
    assert desk.card.ok(list_apdu()) == f"11 {first} 22 {second} 00 {third}"
    assert desk.listed("C2") == sorted([second, third])
    assert desk.listed("00", "00") == [first]
    assert desk.listed("C2", "00") == [second]
    assert desk.card(list_apdu("55")) == REFUSED
    assert desk.card(list_apdu(mode="02")) == cards.BAD_DATA
    assert desk.card.ok(read(0, 16)) == pattern(desk.names[desk.own], 16)
    assert desk.card.control(ESCAPE, list_apdu()) == desk.card(list_apdu())


def test_addressed_commands_change_that_tag_alone(rig, model):
    desk = Desk(rig, model, ["icode"] * 5, "set finds random")
    watcher, events = desk.station.reader.connect(), desk.station.reader.events
    target = desk.others[2]
    for code, parameters, answer in (
            ("21", "05 01 02 03 04", ""), ("24", "06 01 0A 0B 0C 0D 0E 0F 10 11", ""),
            ("20", "05", "01 02 03 04"), ("22", "05", ""), ("2C", "04 02", "00 01 00"),
            ("27", "C2", ""), ("28", "", ""), ("29", "77", ""), ("2A", "", ""),
            ("2B", "", f"0F {target} 77 C2 1B 03 01")):
        assert desk.card.ok(addressed(target, code, parameters)) == f"00 {answer}".strip()
        assert watcher.ok(read(0, 16)) == pattern(desk.names[desk.own], 16)
    assert desk.card(addressed(target, "21", "05 00 00 00 00")) == WRITE_FAILED
    assert desk.card(addressed(target, "20", "1C")) == NO_SUCH_BLOCK
    assert desk.writes() == {target: 8}
    assert watcher.ok("FF 30 02 00 00") == "00"
    desk.sim.wait_requests(6)
    assert desk.station.reader.events == events


def test_an_absent_uid_gets_an_error_word(rig, model):
    desk = Desk(rig, model, ["icode"] * 3)
    assert desk.card(addressed(ABSENT, "20", "00")) == REFUSED
    assert desk.card(addressed(ABSENT, "27", "C2")) == WRITE_FAILED
    # Without a UID, these bytes would be a write of three blocks from block 1.
    assert desk.card(addressed(ABSENT, "24", "00 00 01 02 03 04")) == WRITE_FAILED
    one_block_short = addressed(ABSENT, "24", "00 02 01 02 03 04 05 06 07 08")
    assert desk.card(one_block_short) == cards.WRONG_LENGTH
    assert desk.sim.count("55", "57") == 0
    assert desk.card.ok(read(0, 16)) == pattern(desk.names[desk.own], 16)


def test_the_addressed_flag_without_a_uid_means_the_slots_tag(rig):
    desk = Desk(rig, JMY501G, ["icode"] * 2)
    desk.card.ok(addressed("", "21", "05 01 02 03 04"))
    assert desk.writes() == {desk.own: 1}


@pytest.mark.parametrize("fault", ["answer-lost", "tear-after"])
def test_a_write_to_another_tag_whose_outcome_is_unknown(rig, fault):
    desk = Desk(rig, JMY501G, ["icode"] * 2)
    desk.sim(f"fault {fault} cmd=55")
    assert desk.card.attempt(addressed(desk.others[0], "21", "05 01 02 03 04")) is None
    assert desk.writes() == {desk.others[0]: 1}


def test_costs_do_not_grow_with_the_stack(rig, model):
    desk = Desk(rig, model, ["icode"] * 20, "set finds random", options=NO_CHECKS)
    assert desk.cost_of(desk.listed) == 2 * 20 + 4
    assert max(desk.cost_of(lambda: desk.assert_reads(uid)) for uid in reversed(desk.names)) == 5
    assert desk.cost_of(lambda: desk.card.ok(addressed(desk.others[7], "27", "C2"))) == 5


def test_the_tallest_stack(rig):
    desk = Desk(rig, GA467, ["icode"] * 64, "doubt reply-delay unpaced")
    assert desk.listed() == sorted(desk.names)
    desk.card.reconnect()
    desk.assert_reads(desk.others[-1])


def test_tags_behind_64_quiet_ones_are_listed(rig):
    desk = Desk(rig, GA467, ["icode"] * 70, "doubt reply-delay unpaced")
    entries, word, _ = desk.card(list_apdu()).rpartition(MAY_BE_MORE)
    first = uids_in(entries)
    assert word and len(first) == 64
    for uid in first:
        desk.card.ok(addressed(uid, "02"))
    assert desk.listed() == sorted(desk.names.keys() - first)
    desk.assert_reads(desk.others[-1])


def test_three_missed_inventories_do_not_end_a_list(rig, model):
    desk = Desk(rig, model, ["icode"] * 10, options=NO_CHECKS)
    desk.sim("fault miss cmd=5C skip=2 count=3")
    assert desk.listed() == sorted(desk.names)


def test_under_every_doubt_about_the_field(rig):
    sets = doubts()
    for request in sets["request-in-session"]:
        for technology in sets["other-technology"]:
            desk = Desk(rig, JCP05, ["icode"] * 4, f"doubt request-in-session {request}",
                        f"doubt other-technology {technology}", "set finds in-turn")
            assert desk.listed() == sorted(desk.names)
            for uid in desk.names:
                desk.assert_reads(uid)
            desk.station.pcscd.shut_down()


@pytest.mark.parametrize("finds", ["first", "in-turn"])
def test_the_walk_ends_if_no_tag_stays_quiet(rig, finds):
    """That is how tags behave if the module drops the field for each inventory."""
    desk = Desk(rig, JMY501G, ["icode stays-quiet=no"] * 4, f"set finds {finds}", options=NO_CHECKS)
    desk.sim("clear")
    entries, word, _ = desk.card(list_apdu()).rpartition(MAY_BE_MORE)
    assert word and uids_in(entries) == sorted(desk.names if finds == "in-turn" else [desk.own])
    assert desk.card(addressed(ABSENT, "21", "05 01 02 03 04")) == WRITE_FAILED
    assert desk.sim.count("5C") <= 36 and desk.writes() == {}
    desk.station.pcscd.wait_for_log("list of ISO 15693 tags stops at .* does not stay quiet")


@pytest.mark.parametrize("fault", ["miss cmd=5C skip=2", "miss cmd=5D skip=1 count=2",
                                   "answer-lost cmd=5C skip=2", "corrupt cmd=5C skip=2",
                                   "reboot cmd=5D skip=1"])
def test_a_fault_in_the_walk_loses_no_tag(rig, fault):
    desk = Desk(rig, JCP05, ["icode"] * 4, options=NO_CHECKS)
    desk.sim(f"fault {fault}")
    assert desk.listed() == sorted(desk.names)
    assert desk.sim.fields("faults")["armed"] == "0"


def test_under_random_faults_each_write_goes_to_its_own_tag(rig):
    desk = Desk(rig, JCP05, ["icode"] * 6, "set finds random")
    draw, done = random.Random(1), 0
    for fault in ("miss rate=5%", "answer-lost rate=5%", "corrupt rate=1%"):
        desk.sim(f"fault {fault}")
    for number in range(60):
        uid, data = draw.choice(list(desk.names)), pattern(number, 4)
        answer = desk.card.attempt(addressed(uid, "21", f"05 {data}"))
        changed = [change.split(":")[0] for change in desk.sim("changes").split()]
        if answer is None:
            assert changed in ([], [desk.names[uid]])
            desk.card = desk.station.reader.eventually(lambda _: desk.station.reader.connect())
        else:
            assert (answer, changed) in (("00 90 00", [desk.names[uid]]), (WRITE_FAILED, []))
            done += len(changed)
    assert done > 30


def test_tags_that_lack_the_optional_commands(rig):
    desk = Desk(rig, JMY501G, ["tagit reset-to-ready=no info=no"] * 3)
    events = desk.station.reader.events
    assert desk.listed() == sorted(desk.names)
    for uid in reversed(desk.names):
        desk.assert_reads(uid)
    assert desk.station.reader.events == events


def test_system_information_of_the_slots_tag_beside_others(rig, model):
    desk = Desk(rig, model, ["icode afi=07", "tagit", "tagit"])
    assert desk.card.ok("FF 30 02 00 00") == "07"
    assert desk.card(read(28, 4)) == NO_SUCH_BLOCK


def test_stay_quiet_lets_the_next_tag_answer(rig, model):
    desk = Desk(rig, model, ["icode"] * 4)
    walked = []
    for _ in desk.names:
        walked.append(desk.card.ok("FF FB 00 26 02 01 00")[6:])
        desk.card.ok(addressed(walked[-1], "02"))
    assert sorted(walked) == sorted(desk.names)
    assert desk.card("FF FB 00 26 02 01 00") == desk.card(list_apdu()) == REFUSED
    desk.assert_reads(walked[2])
    desk.card.ok(addressed(walked[1], "26"))
    assert desk.listed() == [walked[1]]

    desk.sim(f"take {desk.names[walked[2]]}")
    desk.listed()
    desk.sim(f"put {desk.names[walked[2]]}")
    assert desk.listed() == sorted(walked[1:3])
    desk.card.reconnect()
    assert desk.listed() == sorted(desk.names)


@pytest.mark.parametrize("multi_card", ["on", "off"])
def test_the_one_tag_with_the_afi_stays(rig, multi_card):
    station = JMY501G.start(rig, f"set multi-card {multi_card}",
                            *(f"put icode name=other{n} afi=C2" for n in range(4)),
                            "put icode name=book afi=07", options="afi=07")
    card = station.reader.connect()
    events = station.reader.events
    station.sim.wait_requests(15)
    assert card.ok(read(0, 4)) == "00 00 00 00"
    assert (card.uid, station.reader.events) == (station.sim.uid("book"), events)


def test_a_tag_stays_when_a_client_changes_its_afi(rig):
    desk = Desk(rig, JMY501G, ["icode afi=C2"] * 4 + ["icode afi=07"], options="afi=07")
    desk.card.ok("FF 30 00 01 04 01 02 00 C2")
    desk.sim.wait_requests(20)
    assert desk.card.ok(read(0, 16)) == pattern("t4", 16)


def test_tags_are_reached_while_the_slot_is_empty(rig):
    station = JCP05.start(rig, "put icode afi=C2", options="afi=07")
    reader, uid = station.reader.direct(), station.sim.uid("icode")
    assert reader.control(ESCAPE, list_apdu()) == f"00 {uid} 90 00"
    assert reader.control(ESCAPE, addressed(uid, "02")) == NOT_SUPPORTED
    assert reader.control(ESCAPE, addressed(uid, "27", "07")) == "00 90 00"
    assert station.reader.connect().uid == uid


@pytest.mark.parametrize("technology", doubts()["other-technology"])
def test_another_kind_of_card_in_the_slot_is_not_harmed(rig, technology):
    station = JCP05.start(rig, f"doubt other-technology {technology}", "put classic1k")
    card = station.reader.connect()
    cards.open_sector(card, 4)
    station.sim("put icode")
    uid = station.sim.uid("icode")
    assert uids_in(card.ok(list_apdu())) == [uid]
    card.ok(addressed(uid, "20", "00"))
    card.ok(read(4, 16))

    card = station.swap("cpu-a")
    station.sim("put icode")
    assert uids_in(card.ok(list_apdu())) == [uid]
    assert card.ok(cards.COUNTER) == cards.number(1)
    assert card(list_apdu()) == card(addressed(uid, "20", "00")) == IN_SESSION
    assert card.ok(cards.COUNTER) == cards.number(2)


def test_where_there_are_no_such_tags(rig):
    _, card = JCP04.connect(rig, "put classic1k")
    assert card(list_apdu()) == card(addressed(ABSENT, "20", "00")) == NOT_SUPPORTED
    socket = JCP05.start(rig, "put icode").slot(1).direct()
    assert socket.control(ESCAPE, list_apdu()) == NOT_SUPPORTED


@pytest.mark.parametrize("model, setting, lines",
                         [(JMY501G, "off", 1), (JMY501G, "on", 0), (JCP04, "off", 1),
                          (JCP04, "on", 0)], ids=str)
def test_the_log_says_once_that_multi_card_is_off(rig, model, setting, lines):
    kind = "icode" if model is JMY501G else "classic1k"
    station = model.start(rig, f"set multi-card {setting}", f"put {kind}")
    station.reader.wait_present()
    station.sim("unplug")
    station.reader.wait_empty()
    station.sim("plug")
    station.reader.wait_present()
    assert station.pcscd.log.count("jmyctl setup --multi-card") == lines


def test_a_walk_through_the_stack_outlasts_missed_inventories(rig):
    desk = Desk(rig, JMY501G, ["icode"] * 10, "set finds random")
    events = desk.station.reader.events
    for _ in range(6):
        for skip in 1, 2:
            desk.sim(f"fault miss cmd=5C skip={skip}")
        desk.card.reconnect()
        desk.sim("fault off")
    assert (desk.card.uid, desk.station.reader.events) == (desk.own, events)


def test_the_desk_example(rig):
    desk = Desk(rig, JMY501G, ["icode afi=07"] * 3)

    def run(*arguments):
        done = subprocess.run([sys.executable, "-B", SOURCE / "examples" / "desk.py",
                               "JMY0", *arguments],
                              capture_output=True, text=True, timeout=200)
        assert "Traceback" not in done.stderr
        return done.returncode, done.stdout.splitlines()

    def line(uid, afi):
        data = pattern(desk.names[uid], 16).replace(" ", "")
        return f"{uid.replace(' ', '')}  AFI {afi}  {data}"
    first, second, third = desk.names
    desk.card.ok(addressed(second, "28"))
    assert run() == (0, [line(uid, "07") for uid in desk.names])
    assert run("--afi", "0xc2") == (
        1, [line(first, "C2"), f"{line(second, '07')[:16]}  refused (65 81)", line(third, "C2")])
    assert run("--afi", "100") == (2, [])
    desk.sim("fault miss cmd=54 count=3")
    assert run() == (0, [line(first, "C2"), line(second, "07"), line(third, "C2")])
    desk.sim("put icode stays-quiet=no")
    code, lines = run()
    assert code == 1 and len(lines) == 4


@pytest.mark.parametrize("data", ["01 02 03 04 05 06 07 00 09 0A 0B 0C", "01 02 03 04 05 E0 07 08"])
def test_an_addressed_write_of_several_blocks_needs_its_uid(rig, data):
    sim, card = JMY501G.connect(rig, "put icode")
    size = cards.size_of(data)
    blocks = f"00 {size // 4 - 1:02X} {data}"
    assert card(addressed("", "24", blocks)) == cards.WRONG_LENGTH
    # Without its UID, this would be blocks 1 to 3.
    assert card(addressed(ABSENT, "24", "05 01 01 02 03 04")) == cards.WRONG_LENGTH
    assert sim.info("icode", "writes") == 0
    card.ok(addressed(card.uid, "24", blocks))
    assert sim.peek("icode", 0, size) == data


@pytest.mark.parametrize("spec", ["phone", "cpu-b uid=random"])
def test_no_list_is_made_beside_a_card_that_could_not_be_recognised_afterwards(rig, spec):
    _, card = JCP05.connect(rig, f"put {spec}")
    assert card(list_apdu()) == card(addressed(ABSENT, "20", "00")) == IN_SESSION
