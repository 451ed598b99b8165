"""A bare device path finds the module, and each model serves the cards that it has."""

import os

import pytest

from harness import AABB, GA467, JCP04, JCP05, JMY501G, Module, cards

CLASSIC, ULTRALIGHT, TYPE_A, TYPE_B, VICINITY = "classic1k", "ntag213", "cpu-a", "cpu-b", "icode"
MIFARE = [CLASSIC, ULTRALIGHT]
EVERY_JCP_CARD = [*MIFARE, TYPE_A, TYPE_B, VICINITY]
EVERY_CARD = [*EVERY_JCP_CARD, "felica", "idcard"]
# Or each card that was in session would stay for 5 s.
QUICK_SWAPS = "hold=100ms"

# A module, its slots by default, and its cards.
MODELS = [
    (JCP04, 2, [*MIFARE, TYPE_A]),
    (JMY501G, 1, [VICINITY]),
    (Module("JMY501C", "aabb"), 1, [*MIFARE, TYPE_A, TYPE_B]),
    (Module("JMY501H", "aabb"), 1, EVERY_JCP_CARD),
    (Module("JMY504M", "aabb"), 1, MIFARE),
    (Module("JMY635A", "jcp04"), 1, [CLASSIC, TYPE_A]),
    (Module("JMY635C", "jcp04"), 1, [CLASSIC, TYPE_A, TYPE_B]),
    (Module("JMY635M", "jcp04"), 1, MIFARE),
    (JCP05, 2, EVERY_JCP_CARD),
    (Module("JMY622H", "jcp05"), 2, EVERY_JCP_CARD),
    (Module("JMY6802C", "jcp05"), 2, [*MIFARE, TYPE_A, TYPE_B]),
    (Module("JMY6804A", "jcp05"), 2, [*MIFARE, TYPE_A]),
    (Module("JMY6803G", "jcp05"), 2, [VICINITY]),
    (GA467, 2, EVERY_CARD),
    (Module("JMY625", "ga467"), 2, EVERY_CARD),
    (Module("JMY626", "ga467"), 2, EVERY_CARD),
]


def use(station, kind):
    card = station.swap(kind)
    assert card.uid == station.sim.uid(kind)
    if kind in (TYPE_A, TYPE_B):
        cards.assert_echoes(card)
    elif kind in (CLASSIC, ULTRALIGHT, VICINITY):
        if kind == CLASSIC:
            cards.open_sector(card, 4)
        data = cards.pattern(kind, 16)
        card.ok(cards.write(4, data))
        assert card.ok(cards.read(4, 16)) == data


@pytest.mark.parametrize("model, slots, kinds", MODELS, ids=[row[0].model for row in MODELS])
def test_each_model_serves_its_cards_and_stores_nothing(rig, model, slots, kinds):
    station = model.start(rig, options=QUICK_SWAPS)
    assert len(station.pcscd.names()) == slots
    for kind in kinds:
        use(station, kind)
    assert station.sim.fields("mode")["framing"] == model.framing
    station.pcscd.shut_down()
    assert station.sim.fields("settings")["writes"] == "0"


RATES = [(JCP04, 19200), (JCP04, 115200), (AABB, 19200), (AABB, 115200)]
RATES += [(model, rate) for model in (JCP05, GA467) for rate in (9600, 19200, 38400, 57600, 115200)]
RATES += [(GA467, 4800)]


@pytest.mark.parametrize("bad_command", ["fail", "silent"])
@pytest.mark.parametrize("model, baud", RATES, ids=str)
def test_framing_and_baud_rate_are_found(rig, model, baud, bad_command):
    """How soon is tested in tests/unit/deadlines.c."""
    sim = model.sim(rig, f"set baud {baud}", f"doubt bad-command {bad_command}", "put classic1k")
    pcscd = rig.pcscd([sim.path])
    assert pcscd.reader().connect().uid == sim.uid("classic1k")
    mode = sim.fields("mode")
    assert (mode["framing"], mode["baud"]) == (model.framing, str(baud))
    assert sim.fields("settings")["writes"] == "0"


@pytest.mark.parametrize("model, baud", [(JCP04, 19200), (AABB, 115200), (GA467, 9600)], ids=str)
def test_one_lost_reply_does_not_fail_the_open(rig, model, baud):
    station = model.start(rig, f"set baud {baud}", "fault lost cmd=10", "put classic1k")
    assert station.sim.fields("faults")["lost"] == "1"
    assert station.reader.connect().uid == station.sim.uid("classic1k")


def test_a_name_is_only_a_hint_of_the_framing(rig):
    """The JMY635's manual shows it calling itself JMY6802C, a model that has jcp05."""
    station = Module("JMY635C", "jcp04", ("--name", "JMY6802C")).start(rig, options=QUICK_SWAPS)
    for kind in (CLASSIC, TYPE_A, TYPE_B):
        use(station, kind)
    assert station.sim.fields("mode")["framing"] == "jcp04"


@pytest.mark.parametrize("bad_command", ["fail", "silent"])
@pytest.mark.parametrize("model, kinds", [
    ("JMY602A", [*MIFARE, TYPE_A]), ("JMY501G", [VICINITY]), ("JMY6801H", EVERY_JCP_CARD)],
    ids=["JMY602A", "JMY501G", "JMY6801H"])
def test_an_unknown_name_gets_the_commands_that_it_answers(rig, model, kinds, bad_command):
    unknown = Module(model, "any", ("--name", "ACME1234"))
    station = unknown.start(rig, f"doubt bad-command {bad_command}", options=QUICK_SWAPS)
    for kind in kinds:
        use(station, kind)


@pytest.mark.parametrize("model, kind", [
    (JCP04, TYPE_A), (AABB, CLASSIC), (JCP05, TYPE_A), (JMY501G, VICINITY)], ids=str)
def test_auto_detect_and_uid_output_are_switched_off_for_this_run_only(rig, model, kind):
    station = model.start(rig, "set auto-detect on", "set uid-output on", f"put {kind}")
    assert station.reader.connect().uid == station.sim.uid(kind)
    mode, stored = station.sim.fields("mode"), station.sim.fields("settings")
    assert (mode["auto-detect"], mode["uid-output"]) == ("off", "off")
    assert (stored["auto-detect"], stored["uid-output"], stored["writes"]) == ("on", "on", "0")


@pytest.mark.parametrize("model, kind, apdu", [
    ("JMY635A", ULTRALIGHT, cards.read(4, 4)), ("JMY635M", TYPE_A, cards.read(4, 4))])
def test_a_type_a_card_beyond_the_model_still_gives_its_uid(rig, model, kind, apdu):
    sim, card = Module(model, "jcp04").connect(rig, f"put {kind}")
    assert card.uid == sim.uid(kind)
    assert card(apdu) == cards.NOT_SUPPORTED


def test_the_port_is_opened_exclusively(rig):
    sim = JCP04.sim(rig, "put classic1k")
    pcscd = rig.pcscd([sim.path, os.path.realpath(sim.path)])
    assert {name.split()[0] for name in pcscd.names()} == {"JMY0"}
    pcscd.wait_for_log("(?i)busy|in use")
    assert pcscd.reader().connect().uid == sim.uid("classic1k")


@pytest.mark.parametrize("given, slots", [("", 1), (":model=JMY6802C", 2)])
def test_with_framing_jcp04_only_the_owner_tells_a_jmy6802c_from_a_jmy635(rig, given, slots):
    trace = rig.folder / "trace"
    station = Module("JMY6802C", "jcp04").start(
        rig, "insert 1 sam", options=f"framing=jcp04:trace={trace}{given}")
    use(station, CLASSIC)
    assert len(station.pcscd.names()) == slots
    if given:
        cards.assert_echoes(station.slot(1).connect())
    assert " > 00" not in trace.read_text() and "zero" not in trace.read_text()
