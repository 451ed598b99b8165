"""A thin PC/SC client on pyscard. Bytes are written as hex, and come back as "90 00"."""

import contextlib
import time

from smartcard import scard

from .process import TIMEOUT, wait_until

ANY_PROTOCOL = scard.SCARD_PROTOCOL_T0 | scard.SCARD_PROTOCOL_T1
OK = "90 00"


class PcscError(Exception):
    def __init__(self, code):
        super().__init__(f"{scard.SCardGetErrorMessage(code)} (0x{code & 0xFFFFFFFF:08X})")
        self.code = code


def spaced(data):
    """Bytes, or hex in any spacing, in the form that this client returns."""
    return (bytes.fromhex(data) if isinstance(data, str) else bytes(data)).hex(" ").upper()


def _call(function, *arguments):
    result = function(*arguments)
    code, *values = result if isinstance(result, (list, tuple)) else [result]
    if code != scard.SCARD_S_SUCCESS:
        raise PcscError(code)
    return values[0] if len(values) == 1 else values


def list_readers():
    context = _call(scard.SCardEstablishContext, scard.SCARD_SCOPE_SYSTEM)
    try:
        return _call(scard.SCardListReaders, context, [])
    except PcscError as error:
        if error.code != scard.SCARD_E_NO_READERS_AVAILABLE:
            raise
        return []
    finally:
        scard.SCardReleaseContext(context)


class Card:
    """A connection. It has a context of its own, so that it can block without holding up others."""

    def __init__(self, name, share=scard.SCARD_SHARE_SHARED, protocols=ANY_PROTOCOL):
        self.context = _call(scard.SCardEstablishContext, scard.SCARD_SCOPE_SYSTEM)
        try:
            self.handle, self.protocol = _call(
                scard.SCardConnect, self.context, name, share, protocols)
        except PcscError:
            self.close()
            raise

    def __call__(self, apdu):
        """The response with its status word. A transmit error raises PcscError."""
        command = list(bytes.fromhex(spaced(apdu)))
        return spaced(_call(scard.SCardTransmit, self.handle, self.protocol, command))

    def attempt(self, apdu):
        """The response, or None for a transmit error."""
        try:
            return self(apdu)
        except PcscError:
            return None

    def ok(self, apdu):
        """The data of a response that must end in 90 00."""
        response = self(apdu)
        assert response.endswith(OK), f"{spaced(apdu)} was answered {response}"
        return response[:-len(OK)].strip()

    @property
    def uid(self):
        return self.ok("FF CA 00 00 00")

    @property
    def atr(self):
        return spaced(_call(scard.SCardStatus, self.handle)[3])

    def control(self, code, data=""):
        return spaced(_call(scard.SCardControl, self.handle, code, list(bytes.fromhex(data))))

    def attribute(self, tag):
        return bytes(_call(scard.SCardGetAttrib, self.handle, tag))

    def reconnect(self, disposition=scard.SCARD_RESET_CARD):
        self.protocol = _call(scard.SCardReconnect, self.handle, scard.SCARD_SHARE_SHARED,
                              ANY_PROTOCOL, disposition)

    def begin_transaction(self):
        _call(scard.SCardBeginTransaction, self.handle)

    def end_transaction(self, disposition=scard.SCARD_LEAVE_CARD):
        _call(scard.SCardEndTransaction, self.handle, disposition)

    def disconnect(self, disposition=scard.SCARD_LEAVE_CARD):
        _call(scard.SCardDisconnect, self.handle, disposition)
        self.close()

    def close(self):
        if self.context is not None:
            scard.SCardReleaseContext(self.context)
        self.context = None


class Reader:
    """One slot."""

    def __init__(self, name):
        self.name = name
        self.context = _call(scard.SCardEstablishContext, scard.SCARD_SCOPE_SYSTEM)
        self._cards = []

    def _status(self):
        unaware = [(self.name, scard.SCARD_STATE_UNAWARE)]
        return _call(scard.SCardGetStatusChange, self.context, 0, unaware)[0]

    @property
    def state(self):
        """The SCARD_STATE_ bits."""
        return self._status()[1] & 0xFFFF

    @property
    def present(self):
        return bool(self.state & scard.SCARD_STATE_PRESENT)

    @property
    def events(self):
        """pcscd's count of insertions and removals, which misses none."""
        return self._status()[1] >> 16

    @property
    def atr(self):
        return spaced(self._status()[2])

    def wait_present(self, timeout=TIMEOUT):
        wait_until(lambda: self.present, f"a card in {self.name}", timeout)

    def wait_empty(self, timeout=TIMEOUT):
        wait_until(lambda: self.state & scard.SCARD_STATE_EMPTY, f"{self.name} to empty", timeout)

    def wait_events(self, count, timeout=TIMEOUT):
        wait_until(lambda: self.events >= count, f"event {count} of {self.name}", timeout)

    def assert_steady(self, seconds):
        """No card comes or goes for that long."""
        before = self.events
        time.sleep(seconds)
        assert self.events == before, f"a card came or went in {self.name}"

    def connect(self, protocols=ANY_PROTOCOL, timeout=TIMEOUT):
        """Waits for a card first."""
        self.wait_present(timeout)
        return self._open(scard.SCARD_SHARE_SHARED, protocols)

    def eventually(self, action, timeout=TIMEOUT):
        """What action(card) returns on the first new connection that meets no PC/SC error."""
        def attempt():
            try:
                with contextlib.closing(Card(self.name)) as card:
                    return [action(card)]
            except PcscError:
                return None
        return wait_until(attempt, f"{self.name} to work", timeout)[0]

    def direct(self):
        """A connection to the reader itself, which needs no card."""
        return self._open(scard.SCARD_SHARE_DIRECT, 0)

    def _open(self, share, protocols):
        self._cards = [card for card in self._cards if card.context is not None]
        self._cards.append(Card(self.name, share, protocols))
        return self._cards[-1]

    def close(self):
        for card in self._cards:
            card.close()
        scard.SCardReleaseContext(self.context)
