"""Prints the serial number and the channel id of the reader that is named."""

import sys

from smartcard import scard


def checked(code, *results):
    if code != scard.SCARD_S_SUCCESS:
        sys.exit(scard.SCardGetErrorMessage(code))
    return results[0]


context = checked(*scard.SCardEstablishContext(scard.SCARD_SCOPE_SYSTEM))
reader = checked(*scard.SCardConnect(context, sys.argv[1], scard.SCARD_SHARE_DIRECT, 0))
serial, channel = (bytes(checked(*scard.SCardGetAttrib(reader, attribute))) for attribute in (
    scard.SCARD_ATTR_VENDOR_IFD_SERIAL_NO, scard.SCARD_ATTR_CHANNEL_ID))
print(serial.rstrip(b"\0").decode(), channel.hex())
