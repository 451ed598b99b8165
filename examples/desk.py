#!/usr/bin/python3
"""A library desk: lists the ISO 15693 tags in a stack of books, and can set their AFI.

    desk.py "Jinmuyu JMY501G"
    desk.py "Jinmuyu JMY501G" --afi C2

It prints each tag's UID, as jmyctl does, then its AFI and its first 16 bytes. Many libraries' gates
take the AFI 07 for "on the shelf" and C2 for "on loan". The module needs `jmyctl setup
--multi-card`, and this program needs pyscard and slots.py.
"""

import argparse
import sys

from smartcard.CardConnection import CardConnection
from smartcard.CardRequest import CardRequest
from smartcard.Exceptions import CardRequestTimeoutException, SmartcardException
from smartcard.pcsc.PCSCExceptions import BaseSCardException

from slots import find_slot

LIST_ALL_TAGS = bytes.fromhex("FF 00 40 00 03 01 26 00")
ENTRY_SIZE = 9  # a DSFID and a UID
WARNING = 0x62  # the first byte of a status word
ADDRESSED = 0x22  # the request flags of a command that names its tag
READ_BLOCKS, WRITE_AFI, SYSTEM_INFO = 0x23, 0x27, 0x2B
INFO_HAS_DSFID, INFO_HAS_AFI = 0x01, 0x02
TRIES = 4


class Refused(Exception):
    """The reader answered with an error word, so no tag has changed."""


def send(reader: CardConnection, apdu: bytes) -> tuple[bytes, bool]:
    """The response's data, and False if it came with a warning."""
    # A tag in a stack misses a command now and then. After an error word it is safe to try again.
    for _ in range(TRIES):
        data, sw1, sw2 = reader.transmit(list(apdu))
        if (sw1, sw2) == (0x90, 0x00) or sw1 == WARNING:
            return bytes(data), sw1 != WARNING
    raise Refused(f"{sw1:02X} {sw2:02X}")


def list_uids(reader: CardConnection) -> tuple[list[bytes], bool]:
    """The UIDs, and whether they are sure to be all."""
    entries, whole = send(reader, LIST_ALL_TAGS)
    return [entries[at + 1:at + ENTRY_SIZE] for at in range(0, len(entries), ENTRY_SIZE)], whole


def ask_tag(reader: CardConnection, uid: bytes, code: int, *parameters: int) -> bytes:
    """Sends an ISO 15693 command to one tag. Gives its response without the flags."""
    command = bytes([code, *uid, *parameters])
    response, _ = send(reader, bytes([0xFF, 0xFB, 0x00, ADDRESSED, len(command)]) + command)
    return response[1:]


def describe(reader: CardConnection, uid: bytes) -> str:
    info = ask_tag(reader, uid, SYSTEM_INFO)
    afi_at = 1 + len(uid) + (1 if info[0] & INFO_HAS_DSFID else 0)
    afi = f"{info[afi_at]:02X}" if info[0] & INFO_HAS_AFI else "none"
    data = ask_tag(reader, uid, READ_BLOCKS, 0, 3)  # from block 0, and three more
    return f"AFI {afi}  {data.hex().upper()}"


def serve_stack(name: str, afi: int | None, wait: float) -> bool:
    """False if any tag refused, or may have been missed. The others are served all the same."""
    reader = CardRequest(readers=[find_slot(name)], timeout=wait).waitforcard().connection
    reader.connect()
    uids, all_served = list_uids(reader)
    if not all_served:
        print("There may be more tags than these. Use a smaller stack.", file=sys.stderr)
    for uid in uids:
        try:
            if afi is not None:
                ask_tag(reader, uid, WRITE_AFI, afi)
            result = describe(reader, uid)
        except Refused as word:
            result, all_served = f"refused ({word})", False
        print(f"{uid.hex().upper()}  {result}")
    return all_served


def hex_byte(text: str) -> int:
    (value,) = bytes.fromhex(text.strip().lower().removeprefix("0x").zfill(2))
    return value


def main() -> None:
    parser = argparse.ArgumentParser(description="Lists a stack of ISO 15693 tags.")
    parser.add_argument("reader", help="the start of its name; pcsc_scan -r lists them")
    parser.add_argument("--afi", type=hex_byte, help="set every tag's AFI to this byte, in hex")
    parser.add_argument("--wait", type=float, default=30, help="seconds to wait for a tag")
    arguments = parser.parse_args()
    try:
        sys.exit(0 if serve_stack(arguments.reader, arguments.afi, arguments.wait) else 1)
    except CardRequestTimeoutException:
        sys.exit("no tag came; for several at once the module needs jmyctl setup --multi-card")
    except Refused as word:
        sys.exit(f"the reader lists no ISO 15693 tag ({word})")
    except (SmartcardException, BaseSCardException) as error:
        sys.exit(f"{error}\nIt is safe to run this again.")


if __name__ == "__main__":
    main()
