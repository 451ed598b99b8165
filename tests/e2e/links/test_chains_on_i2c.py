"""An I2C adapter with short transfers shortens the links of a chain, and the pieces of a write."""

from harness.cards import number, pattern, with_data

from .bench import I2C


def connect(rig):
    station = I2C.start(rig, "put cpu-a", node_options={"longest": 128})
    card = station.reader.connect()
    card.ok("00 A4 04 00 05 A0 00 00 03 08")
    return station.sim, card


def test_a_chain_is_fitted_to_the_adapter_and_no_link_comes_twice(rig):
    sim, card = connect(rig)
    # COUNTER ignores its data, and answers in few bytes.
    assert card.ok(with_data("00 01 00 00", pattern(1, 200))) == number(1)
    assert [apdu[:5] for apdu in sim.apdus("cpu-a")] == ["00 A4", "10 01", "00 01"]


def test_a_write_is_fitted_to_the_adapter_and_no_piece_comes_twice(rig):
    sim, card = connect(rig)
    data = pattern(1, 200)
    card.ok(with_data("00 D6 00 00", data))
    assert sim.peek("cpu-a", 0, 200) == data
    assert [apdu[:5] for apdu in sim.apdus("cpu-a")] == ["00 A4", "00 D6", "00 D6"]
