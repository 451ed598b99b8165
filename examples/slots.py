"""Finds a reader's slot by the start of its name, for the other examples.

pcscd ends each name with two numbers, as in "Jinmuyu JMY602A 00 01". The second is the slot. The
first changes when another reader is added, so a program should not count on it.
"""

import re
import sys

from smartcard.System import readers

ANTENNA, FIRST_SOCKET = "00", "01"
NUMBERS = len(" 00 00")


def find_slot(start: str, slot: str = ANTENNA) -> str:
    """Gives the whole name. `start` may be one too. Exits unless just one reader fits."""
    names = [str(reader) for reader in readers()]
    # "Door 2" is what setup calls a second "Door", so it never stands in for the first.
    found = [start] if start in names else [
        name for name in names if name.startswith(start) and name.endswith(slot)
        and not re.match(r" \d", name[len(start):-NUMBERS])]
    if len(found) > 1:
        sys.exit(f"{start!r} fits several readers: {found}")
    if not found:
        sys.exit(f"there is no reader {start!r} with a slot {slot}, only {names}")
    return found[0]
