"""A PIV card's certificate and signature, in frames against the fewest that short APDUs allow."""

import math

from harness import Rig
from modules import FRAMINGS
from report import JOBS, frames_against
from virtual_cards import PivCard, attach
from virtual_cards.iso7816 import tlv
from virtual_cards.piv import AUTHENTICATION_CERTIFICATE

GOAL = 1.1
SELECT = bytes.fromhex("00 A4 04 00 05 A0 00 00 03 08")
VERIFY = bytes.fromhex("00 20 00 80 08") + PivCard.PIN.encode() + b"\xFF\xFF"
READ = (bytes.fromhex("00 CB 3F FF"), tlv(0x5C, AUTHENTICATION_CERTIFICATE))
SIGN = (bytes.fromhex("00 87 07 9A"), tlv(0x7C, tlv(0x82), tlv(0x81, b"\0" + b"\x01" * 255)))


def _short(card, header, data):
    """As yubico-piv-tool does: links of 255 bytes, no Le, and GET RESPONSE for all there is."""
    while len(data) > 255:
        card.ok(bytes([0x10, *header[1:], 255]) + data[:255])
        data = data[255:]
    response = bytes.fromhex(card(header + bytes([len(data)]) + data))
    while response[-2] == 0x61:
        response = response[:-2] + bytes.fromhex(card("00 C0 00 00 00"))
    assert response[-2:] == b"\x90\x00"
    return response[:-2]


def _extended(card, header, data):
    """As ykman does."""
    return bytes.fromhex(card.ok(header + len(data).to_bytes(3, "big") + data))


def _fewest(framing, data, response):
    """The last link's frame brings the first piece of the response."""
    link, piece = (246, 248) if framing in ("jcp04", "aabb") else (255, 256)
    return math.ceil(len(data) / link) + math.ceil(len(response) / piece) - 1


def _frames(module, send):
    piv = PivCard()
    piv.issue(certificate_size=1500)
    with Rig() as rig:
        sim = module.sim(rig, "set pacing off", f"put {attach(piv)}")
        card = rig.pcscd([sim.path]).reader().connect()
        card.ok(SELECT)
        card.ok(VERIFY)
        piv.apdus.clear()
        certificate, signature = send(card, *READ), send(card, *SIGN)
        # Not the presence checks, which come by the clock whenever the client pauses.
        frames = len(piv.apdus)
    assert certificate == piv.objects[AUTHENTICATION_CERTIFICATE] and len(signature) == 264
    fewest = (_fewest(module.framing, READ[1], certificate)
              + _fewest(module.framing, SIGN[1], signature))
    return frames_against(frames, fewest, GOAL)


def certificates(report, _effort):
    for form, send in (("short", _short), ("extended", _extended)):
        report.row(JOBS, f"PIV: read a 1,500-byte certificate and sign, by {form} APDUs",
                   (_frames(module, send) for module in FRAMINGS))
