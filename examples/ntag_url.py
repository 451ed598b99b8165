#!/usr/bin/python3
"""Prints the URL on an NTAG or Ultralight, after writing it if one is given. A phone can open it.

    ./ntag_url.py "Jinmuyu JMY602A" https://example.org/menu
    ./ntag_url.py "Jinmuyu JMY602A"

It needs pyscard and slots.py.
"""

import argparse
import sys

from smartcard.CardConnection import CardConnection
from smartcard.CardRequest import CardRequest
from smartcard.Exceptions import CardRequestTimeoutException, SmartcardException
from smartcard.pcsc.PCSCExceptions import BaseSCardException

from slots import find_slot

ULTRALIGHT_IN_ATR = bytes.fromhex("A0 00 00 03 06 03 00 03")
PAGE_SIZE, CAPABILITY_PAGE, FIRST_DATA_PAGE = 4, 3, 4
# The data area is a list of TLVs: a type, a length and a value.
PADDING_TLV, NDEF_TLV, LAST_TLV = 0x00, 0x03, 0xFE
# The flags of an NDEF record.
FIRST, LAST, SHORT, HAS_ID, TYPE_FORMAT, WELL_KNOWN = 0x80, 0x40, 0x10, 0x08, 0x07, 0x01
# A URI record's first byte stands for one of these. The rest of the list is not for the web.
PREFIXES = ["", "http://www.", "https://www.", "http://", "https://", "tel:", "mailto:"]


def send(tag: CardConnection, apdu: list[int], what: str) -> bytes:
    data, sw1, sw2 = tag.transmit(apdu)
    if (sw1, sw2) != (0x90, 0x00):
        sys.exit(f"the tag refused to {what} ({sw1:02X} {sw2:02X}); is it locked or protected?")
    return bytes(data)


def read(tag: CardConnection, page: int, size: int) -> bytes:
    data = b""
    while len(data) < size:
        at = page + len(data) // PAGE_SIZE
        data += send(tag, [0xFF, 0xB0, *divmod(at, 256), min(size - len(data), 64)],
                     f"read page {at}")
    return data


def store(tag: CardConnection, old: bytes, new: bytes) -> None:
    """Writes those pages of the data area that differ."""
    for at in range(0, len(new), PAGE_SIZE):
        page, data = FIRST_DATA_PAGE + at // PAGE_SIZE, new[at:at + PAGE_SIZE]
        if data != old[at:at + PAGE_SIZE]:
            send(tag, [0xFF, 0xD6, *divmod(page, 256), PAGE_SIZE, *data], f"write page {page}")


def find_message(area: bytes) -> tuple[int, bytes]:
    """Where the NDEF TLV is or belongs, and its value. The TLVs before it describe the chip."""
    at = end_of_last = 0
    while at + 1 < len(area) and area[at] != LAST_TLV:
        if area[at] == PADDING_TLV:
            at += 1
            continue
        start, size = at + 2, area[at + 1]
        if size == 0xFF:
            start, size = at + 4, int.from_bytes(area[at + 2:at + 4], "big")
        if area[at] == NDEF_TLV:
            return at, area[start:start + size]
        at = end_of_last = start + size
    return end_of_last, b""


def encode(url: str) -> bytes:
    """An NDEF message of one URI record."""
    prefix = max((prefix for prefix in PREFIXES if url.startswith(prefix)), key=len)
    payload = bytes([PREFIXES.index(prefix)]) + url.removeprefix(prefix).encode()
    short = len(payload) < 256
    flags = FIRST | LAST | WELL_KNOWN | (SHORT if short else 0)
    return bytes([flags, 1]) + len(payload).to_bytes(1 if short else 4, "big") + b"U" + payload


def decode(message: bytes) -> str:
    """The URL in the first record, which is the one that a phone acts on."""
    if len(message) > 4 and message[0] & TYPE_FORMAT == WELL_KNOWN and message[1] == 1:
        at = 3 if message[0] & SHORT else 6
        size = int.from_bytes(message[2:at], "big")
        id_size = message[at:at + 1] if message[0] & HAS_ID else b""
        at += len(id_size)
        payload = message[at + 1 + sum(id_size):][:size]
        if message[at:at + 1] == b"U" and len(payload) == size > 0 and payload[0] < len(PREFIXES):
            return PREFIXES[payload[0]] + payload[1:].decode(errors="replace")
    sys.exit("the tag holds no URL")


def write_message(tag: CardConnection, area: bytes, message: bytes) -> None:
    at, _ = find_message(area)
    size = len(message)
    if at + (2 if size < 0xFF else 4) + size > len(area):
        sys.exit(f"the URL is too long for this tag's {len(area)} bytes")
    length = bytes([size]) if size < 0xFF else b"\xFF" + size.to_bytes(2, "big")
    new = (area[:at] + bytes([NDEF_TLV]) + length + message + bytes([LAST_TLV]))[:len(area)]
    new += area[len(new):]
    # The length is 0 until all else is written, so a tag taken away early never holds half a URL.
    empty = new[:at + 1] + b"\0" + new[at + 2:]
    store(tag, area, empty)
    store(tag, empty, new)


def run(reader: str, url: str | None, wait: float) -> None:
    tag = CardRequest(readers=[find_slot(reader)], timeout=wait).waitforcard().connection
    tag.connect()
    if ULTRALIGHT_IN_ATR not in bytes(tag.getATR()):
        sys.exit("this card is no NTAG or Ultralight")
    magic, _, eighths, access = read(tag, CAPABILITY_PAGE, PAGE_SIZE)
    if magic != 0xE1:
        sys.exit("the tag is not formatted for NDEF")
    area = read(tag, FIRST_DATA_PAGE, 8 * eighths)
    if url is not None:
        if access != 0:
            sys.exit("the tag is read-only")
        write_message(tag, area, encode(url))
        area = read(tag, FIRST_DATA_PAGE, len(area))
        if find_message(area)[1] != encode(url):
            sys.exit("the tag did not keep the URL")
    # Anyone can write a tag, so its control characters must not reach the terminal.
    print("".join(c if c.isprintable() else ascii(c)[1:-1] for c in decode(find_message(area)[1])))


def main() -> None:
    parser = argparse.ArgumentParser(description="Reads or writes the URL on an NTAG.")
    parser.add_argument("reader", help="the start of its name; pcsc_scan -r lists them")
    parser.add_argument("url", nargs="?", type=str.strip)
    parser.add_argument("--wait", type=float, default=30, help="seconds to wait for the tag")
    arguments = parser.parse_args()
    if arguments.url is not None and ":" not in arguments.url:
        parser.error("a URL starts with a scheme, such as https://")
    try:
        run(arguments.reader, arguments.url, arguments.wait)
    except CardRequestTimeoutException:
        sys.exit("no tag came")
    except (SmartcardException, BaseSCardException) as error:
        sys.exit(f"{error}\nIt is safe to run this again.")


if __name__ == "__main__":
    main()
