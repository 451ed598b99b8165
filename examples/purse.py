#!/usr/bin/python3
"""Moves an amount from a card's purse to the till's SAM, exactly once, whatever gets lost.

    ./purse.py "Jinmuyu JMY602A" "Jinmuyu JMY602A" 25

A status word is the card's own answer. A transmit error is none: the command may have run or not,
so sending it again could debit twice. `change` shows what to do instead.

It needs pyscard and slots.py. The APDUs are those of jmysim's test application (--card cpu-a --sam
"1 sam"). A real scheme has its own, with cryptograms that the SAM makes and checks, and a
transaction counter, which is better evidence than the balance that is used here.

Exit codes: 0 paid; 1 nothing was debited; 2 wrong arguments; 3 someone must settle it by hand.
"""

import argparse
import contextlib
import sys
import time

from smartcard.CardConnection import CardConnection
from smartcard.Exceptions import SmartcardException
from smartcard.pcsc.PCSCExceptions import BaseSCardException
from smartcard.scard import SCARD_LEAVE_CARD, SCARD_SHARE_EXCLUSIVE
from smartcard.System import readers

from slots import ANTENNA, FIRST_SOCKET, find_slot

GET_UID = bytes.fromhex("FF CA 00 00 00")
SELECT = bytes.fromhex("00 A4 04 00 05 F0 4A 4D 59 01")
BALANCE = bytes.fromhex("80 50 00 00 04")
CREDIT = bytes.fromhex("80 52 00 00 04")
DEBIT = bytes.fromhex("80 54 00 00 04")
ATTEMPTS = 3
PCSC_ERRORS = (SmartcardException, BaseSCardException)


class NotDone(Exception):
    """The purse is surely as it was."""


class Unknown(Exception):
    """A command was sent, and the purse could not be asked what came of it."""


class Purse:
    """The first card that comes to a reader, and from then on that card alone."""

    def __init__(self, reader: str, wait: float, contactless: bool) -> None:
        name = find_slot(reader, ANTENNA if contactless else FIRST_SOCKET)
        [found] = [each for each in readers() if str(each) == name]
        self.connection: CardConnection = found.createConnection()
        self.wait, self.contactless = wait, contactless
        self.name = ""
        self.balance = self.connect()

    def send(self, apdu: bytes) -> bytes:
        data, sw1, sw2 = self.connection.transmit(list(apdu))
        if (sw1, sw2) != (0x90, 0x00):
            raise NotDone(f"{self.name or 'the card'} refused with {sw1:02X} {sw2:02X}")
        return bytes(data)

    def connect(self) -> int:
        """Waits for the card, and gives its balance. This only reads, so it can be repeated."""
        deadline = time.monotonic() + self.wait
        while True:
            with contextlib.suppress(*PCSC_ERRORS):
                self.connection.disconnect()
            try:
                # Exclusive, so that no other program changes the balance under us.
                self.connection.connect(mode=SCARD_SHARE_EXCLUSIVE, disposition=SCARD_LEAVE_CARD)
                name = f"card {self.send(GET_UID).hex().upper()}" if self.contactless else "the SAM"
                if self.name in ("", name):
                    self.name = name
                    self.send(SELECT)
                    return int.from_bytes(self.send(BALANCE), "big")
                cause = f"{name} is there instead"
            except PCSC_ERRORS as error:
                cause = str(error)
            if time.monotonic() > deadline:
                raise NotDone(f"waited in vain for {self.connection.getReader()}: {cause}")
            time.sleep(0.1)

    def change(self, amount: int) -> None:
        """Adds the amount, which may be negative, once."""
        before, after = self.balance, self.balance + amount
        command = (DEBIT if amount < 0 else CREDIT) + abs(amount).to_bytes(4, "big")
        doubt = f"{self.name} had {before}, and has {after} if the command ran"
        for _ in range(ATTEMPTS):
            try:
                self.send(command)
                self.balance = after
                return
            except PCSC_ERRORS:
                pass
            # Never send it again blindly: get the same card back, and ask it what happened.
            try:
                print(f"No answer. Waiting for {self.name}.", file=sys.stderr)
                self.balance = self.connect()
            except (NotDone, KeyboardInterrupt) as error:
                raise Unknown(f"{doubt}; {str(error) or 'interrupted'}") from None
            if self.balance == after:
                return  # it ran, and only its answer was lost
            if self.balance != before:
                raise Unknown(f"{doubt}; but it has {self.balance}")
        raise NotDone(f"{self.name} did not get the command in {ATTEMPTS} attempts")


def pay(card: Purse, sam: Purse, amount: int) -> None:
    # A real till first records the card, its balance and the amount on disk, for a power cut.
    card.change(-amount)
    try:
        sam.change(amount)
    except (NotDone, Unknown) as error:
        raise Unknown(f"{card.name} has paid {amount}, but {error}") from None


def main() -> int:
    parser = argparse.ArgumentParser(description="Debits a card's purse, and credits a SAM.")
    parser.add_argument("antenna", help="the start of a reader's name; pcsc_scan -r lists them")
    parser.add_argument("socket", help="the same for the reader whose first socket has the SAM")
    parser.add_argument("amount", type=int)
    parser.add_argument("--wait", type=float, default=30, help="seconds to wait for a card")
    arguments = parser.parse_args()
    if not 0 < arguments.amount < 2**31:
        parser.error(f"the amount is 1 to {2**31 - 1}")
    try:
        # The SAM first: take no money that cannot be credited.
        sam = Purse(arguments.socket, arguments.wait, contactless=False)
        card = Purse(arguments.antenna, arguments.wait, contactless=True)
        pay(card, sam, arguments.amount)
    except (NotDone, *PCSC_ERRORS) as error:
        print(f"Not paid: {error}", file=sys.stderr)
        return 1
    except Unknown as error:
        print(f"Settle by hand: {error}", file=sys.stderr)
        return 3
    print(f"Paid {arguments.amount}: {card.name} has {card.balance}, the SAM has {sam.balance}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
