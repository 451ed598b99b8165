#!/usr/bin/python3
"""Sends a module the commands of its manual through pcscd, and prints each reply.

    ./raw_commands.py "Jinmuyu JMY602A" "20 00" 30 "31 00 84 00 00 08"

A command is its code and its data, without the length and the checksum of its frame. The reader's
entry needs the option escape=yes. This program needs pyscard and slots.py.
"""

import argparse
import sys

from smartcard import scard
from smartcard.Exceptions import SmartcardException
from smartcard.pcsc.PCSCExceptions import BaseSCardException

from slots import find_slot

ESCAPE = scard.SCARD_CTL_CODE(1)


def check(result: int) -> None:
    if result == scard.SCARD_E_UNSUPPORTED_FEATURE:
        sys.exit("the reader takes no raw commands; add escape=yes to its device name")
    if result != scard.SCARD_S_SUCCESS:
        sys.exit(f"pcscd: {scard.SCardGetErrorMessage(result)}")


def run(reader: str, commands: list[bytes]) -> None:
    result, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_SYSTEM)
    check(result)
    # A direct connection needs no card, and neither powers nor resets one.
    result, handle, _ = scard.SCardConnect(context, find_slot(reader), scard.SCARD_SHARE_DIRECT, 0)
    check(result)
    for command in commands:
        result, reply = scard.SCardControl(handle, ESCAPE, list(command))
        check(result)
        print(bytes(reply).hex(" ").upper())
    scard.SCardDisconnect(handle, scard.SCARD_LEAVE_CARD)


def main() -> None:
    parser = argparse.ArgumentParser(description="Sends a module its own commands.")
    parser.add_argument("reader", help="the start of its name; pcsc_scan -r lists them")
    parser.add_argument("commands", nargs="+", type=bytes.fromhex, metavar="HEX")
    arguments = parser.parse_args()
    try:
        run(arguments.reader, arguments.commands)
    except (SmartcardException, BaseSCardException) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
