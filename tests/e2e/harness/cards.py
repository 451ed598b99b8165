"""The APDUs and ATRs of docs/pseudo-apdus.md, and those of jmysim's test application."""

import functools
import operator
import random

from .client import spaced

ULTRALIGHT_AES_VERSION = "0004030104000F03"  # its size code is that of the smaller NTAG213
TRANSPORT_KEY = "FF FF FF FF FF FF"
KEY_A, KEY_B = "60", "61"

REFUSED = "63 00"
WRITE_FAILED = "65 81"
WRONG_LENGTH = "67 00"
NOT_AUTHENTICATED = "69 82"
BAD_DATA = "6A 80"
NOT_SUPPORTED = "6A 81"
NO_SUCH_BLOCK = "6A 82"
WRONG_PARAMETERS = "6B 00"

COUNTER = "80 01 00 00 04"
SECURE_COUNTER = "8C 01 00 00 04"


def pattern(seed, size):
    """Bytes that differ from those of any other seed."""
    return spaced(random.Random(seed).randbytes(size))


def number(value, order="big"):
    return spaced(value.to_bytes(4, order, signed=True))


def size_of(data):
    return len(bytes.fromhex(data))


def with_data(header, data):
    return spaced(f"{header} {size_of(data):02X} {data}")


def atr_of(historical):
    body = bytes([0x80 | size_of(historical), 0x80, 0x01]) + bytes.fromhex(historical)
    return spaced(b"\x3B" + body + bytes([functools.reduce(operator.xor, body)]))


def storage_atr(standard_and_name):
    return atr_of(f"80 4F 0C A0 00 00 03 06 {standard_and_name} 00 00 00 00")


def read(block, size):
    return f"FF B0 {block:04X} {size % 256:02X}"


def write(block, data):
    return with_data(f"FF D6 {block:04X}", data)


def load_key(key, slot=0):
    return with_data(f"FF 82 00 {slot:02X}", key)


def authenticate(block, key_type=KEY_A, slot=0):
    return f"FF 86 00 00 05 01 {block:04X} {key_type} {slot:02X}"


def open_sector(card, block, key=TRANSPORT_KEY, key_type=KEY_A):
    card.ok(load_key(key))
    card.ok(authenticate(block, key_type))


def set_value(block, value):
    return f"FF D7 00 {block:02X} 05 00 {number(value)}"


def debit(block, amount):
    return f"FF D7 00 {block:02X} 05 02 {number(amount)}"


def read_value(block):
    return f"FF B1 00 {block:02X} 04"


def access_bits(*conditions):
    """A trailer's three access bytes, from C1 C2 C3 (as "011") of each of the four groups."""
    c1, c2, c3 = (sum(int(bits[n]) << group for group, bits in enumerate(conditions))
                  for n in range(3))
    return bytes([(~c2 & 15) << 4 | ~c1 & 15, c1 << 4 | ~c3 & 15, c3 << 4 | c2]).hex()


def pass_through(frame):
    """A native Ultralight command or a FeliCa frame."""
    return with_data("FF 00 00 00", frame)


def echo(data):
    return with_data("80 EE 00 00", data)


def assert_echoes(card, seed=0, size=8):
    data = pattern(seed, size)
    assert card.ok(echo(data)) == data


def fetch_all(card, apdu):
    """The whole response, following 61 xx as applications do."""
    response = bytes.fromhex(card(apdu))
    while response[-2] == 0x61:
        response = response[:-2] + bytes.fromhex(card(f"00 C0 00 00 {response[-1]:02X}"))
    return spaced(response)
