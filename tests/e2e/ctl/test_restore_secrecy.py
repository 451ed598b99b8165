"""Data that the file's card kept secret is not left open on another by a slip."""

import pytest

from harness import JCP04, JCP05

from . import card_files as files
from .card_files import FACTORY, KEY_A, KEY_B, classic, memory, ntag, pattern
from .test_restore import restore, with_trailer
from .test_restore_ntag import READS_TOO
from .tool import BAD_INPUT, INCOMPLETE

NDEF_KEY = "D3F7D3F7D3F7"
OPEN_MINI = bytes(classic(320, FACTORY))


def ultralight_c(auth1=0, key=b"0123456789ABCDEF"):
    return ntag(45)[:16] + pattern(144) + bytes(8) + bytes([16, 0, 0, 0, auth1, 0, 0, 0]) + key


@pytest.mark.parametrize("card, content, blocks", [
    ("ntag213", ntag(45, auth0=30, access=READS_TOO), 10),
    ("ntag215", files.flipper_ntag215(ntag(auth0=4, access=READS_TOO, password="00" * 6)), 126),
    ("ultralight-c", ultralight_c(), 24),
    ("mini", classic(320), 14),
    ("mini", with_trailer(OPEN_MINI, 2, f"{NDEF_KEY}0F00FF00{KEY_B}"), 3),
    ("mini", with_trailer(OPEN_MINI, 2, f"{KEY_A}FF078069{'FF' * 6}"), 3),
], ids=["ntag", "no-password", "ultralight-c", "classic", "by-key-b", "key-b-is-data"])
def test_secret_data_is_written_open_only_if_asked(rig, tmp_path, card, content, blocks):
    sim = JCP05.start(rig, f"put {card}").sim
    message = restore(tmp_path, content, code=BAD_INPUT)["message"]
    assert f"{blocks} blocks" in message and "--trailers" in message and "--data-only" in message
    assert any("--data-only" in note for note in restore(tmp_path, content, "--dry-run")["notes"])
    assert sim.info(card, "writes") == 0
    assert len(restore(tmp_path, content, "--data-only")["written_blocks"]) >= blocks


@pytest.mark.parametrize("card, content", [
    ("ntag213", ntag(45, auth0=4)), ("ntag213", ntag(45, auth0=40, access=READS_TOO)),
    ("ntag213", ntag(45, auth0=4, access=READS_TOO, password="FFFFFFFF0000")),
    ("ultralight-c", ultralight_c(auth1=1)), ("ultralight-c", ultralight_c(0, b"BREAKMEIFYOUCAN!")),
    ("mini", classic(320, f"{NDEF_KEY}78778800{KEY_B}")),
    (f"mini key-a={KEY_A} key-b={KEY_B} access=78778800", classic(320)),
], ids=lambda value: value.split()[0] if isinstance(value, str) else "")
def test_data_that_was_open_or_stays_secret_needs_no_flag(rig, tmp_path, card, content):
    JCP05.start(rig, f"put {card}")
    assert restore(tmp_path, content)["written_blocks"]


def test_a_tag_that_hides_less_than_the_files(rig, tmp_path):
    JCP05.start(rig, "put ntag213 password=11223344 auth0=20 protect=read")
    words = "--password", "11223344"
    result = restore(tmp_path, ntag(45, auth0=8, access=READS_TOO), *words, code=BAD_INPUT)
    assert "12 blocks" in result["message"]
    assert restore(tmp_path, ntag(45, auth0=20, access=READS_TOO), *words)["complete"]


@pytest.mark.parametrize("module, card, content", [
    (JCP04, "ntag213", ntag(45, auth0=4, access=READS_TOO)),
    (JCP05, "ntag213", ntag(45, auth0=4, access=READS_TOO, password="00" * 6)),
    (JCP05, "ultralight-c", ultralight_c()),
    (JCP05, f"mini key-b={'22' * 6} access=7F078800", classic(320)),
], ids=["module", "no-password", "ultralight-c", "no-key-b"])
def test_trailers_stops_where_protection_cannot_be_written(rig, tmp_path, module, card, content):
    sim = module.start(rig, f"put {card} name=it").sim
    before = memory(sim, "it")
    message = restore(tmp_path, content, "--trailers", code=BAD_INPUT)["message"]
    assert "cannot be written" in message
    assert restore(tmp_path, content, "--trailers", "--dry-run", code=INCOMPLETE)["skipped_blocks"]
    assert memory(sim, "it") == before


def test_the_two_flags_exclude_each_other(tmp_path):
    assert "not both" in restore(tmp_path, OPEN_MINI, "--trailers", "--data-only",
                                 code=BAD_INPUT)["message"]
