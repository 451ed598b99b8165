"""The soak's second part: each reader has one client, and several cards of one product.

The cards change places between any two frames, lie in the field together, miss requests, and leave
in the middle of writes. The client knows its card only by the UID that the driver gave it. After
each command it asks jmysim which card was changed and what that card holds, and compares.
"""

import collections
import contextlib
import time

from client import OPENING_BALANCE, Client, Violation
from harness import AABB, GA467, JCP04, JCP05, JMY501G, OK, Module, PcscError, cards, spaced
from readers import Plan, start_readers
from smartcard import scard

CARD_NAMES = ["first", "second", "third"]
# A swap and a miss can hit any request, and a torn write any request that changes a block.
CARD_FAULTS = ["swap rate=0.02", "miss rate=0.04", "torn ms=1 rate=0.04"]
# How many cards lie in the field, and which of them a search finds. Each stage takes the next.
FIELDS = [(1, "first"), (2, "random"), (1, "first"), (2, "first")]
# Presence checks come at most 150 ms apart.
LONGEST_PAUSE = 0.2
RAW_COMMAND = scard.SCARD_CTL_CODE(1)
GET_UID = "FF CA 00 00 00"

# What a card holds: the memory that the client uses, and the purse of a card that has one.
Content = collections.namedtuple("Content", "memory purse")


class SwapClient(Client):
    """A subclass says which memory it uses, and gives the commands."""

    block_size = first_block = None
    block_count = 8
    card_options = ""
    # A module cannot tell a card that refused from one that did not hear. So, while there are
    # faults, these words may answer a good command, if the card is unchanged.
    words_for_silence = ()

    def __init__(self, sim, reader_name, module, kind, seed):
        super().__init__(sim, reader_name, f"the client of {reader_name} ({kind}, {module})", seed)
        self.module = module
        self.card_with_uid = {sim.uid(name): name for name in CARD_NAMES}
        self.card_name = self.uid = None
        self.faults_are_on = False
        self.stage = self.random.randrange(len(FIELDS))
        self.operations = [*[self.write, self.read] * 4, self.read_in_order, self.check_uid,
                           self.be_refused, self.pause, self.leave, self.search_by_raw_commands]
        for name in CARD_NAMES:
            sim.poke(name, self.first_block * self.block_size,
                     cards.pattern(name, self.block_count * self.block_size))

    def begin_stage(self):
        count, finds = FIELDS[self.stage % len(FIELDS)]
        self.stage += 1
        self.sim("take")
        for name in self.random.sample(CARD_NAMES, count):
            self.sim(f"put {name}")
        self.sim(f"set finds {finds}")
        for fault in CARD_FAULTS:
            self.sim(f"fault {fault}")
        self.faults_are_on = True

    def end_stage(self):
        self.sim(f"swap {CARD_NAMES[0]}")

    def prepare(self):
        response = self.transmit(GET_UID)
        if response is None:
            self.disconnect()
            return
        self.uid = response.removesuffix(OK).strip()
        if self.uid not in self.card_with_uid:
            raise Violation(f"it was told the UID {response}, which no card has")
        self.card_name = self.card_with_uid[self.uid]
        self.tally["connections"] += 1
        # A card is checked in another way before its first command.
        if self.random.random() < 0.3:
            self.pause()

    def content(self):
        memory = self.sim.peek(self.card_name, self.first_block * self.block_size,
                               self.block_count * self.block_size)
        return Content(bytes.fromhex(memory), None)

    def blocks(self, block, count=1):
        start = (block - self.first_block) * self.block_size
        return self.content().memory[start:start + count * self.block_size]

    def with_blocks(self, block, data):
        """The content that the card would have after that write."""
        content, start = self.content(), (block - self.first_block) * self.block_size
        return content._replace(
            memory=content.memory[:start] + data + content.memory[start + len(data):])

    def send(self, apdu, *, data=b"", result=None, steps=1, refusals=()):
        """Checks a command's answer against what the cards went through. True if it got 90 00.

        data: what must come with 90 00. result: the content after a command that changes the card,
        which takes at most `steps` writes. refusals: the true words, if the card must refuse.
        """
        if self.card is None:
            return False
        response = self.transmit(apdu)
        changes = self.sim("changes").split()

        def require(condition, complaint):
            if not condition:
                raise Violation(f"{complaint}. It was given the UID of the {self.card_name} card, "
                                f"sent {spaced(apdu)}, and got {response or 'a transmit error'}. "
                                f"Changes: {' '.join(changes) or 'none'}")

        require(all(change.startswith(f"{self.card_name}:") for change in changes),
                "a change reached another card")
        require(len(changes) <= (steps if result else 0), "the card was changed too often")
        if response is None:
            self.tally["changes in doubt"] += bool(result)
            self.disconnect()
            return False
        word = response[-len(OK):]
        if word == OK:
            require(not refusals, "90 00 for a command that the card cannot do")
            require(response == spaced(data + b"\x90\x00"), f"the data is not {spaced(data)}")
            require(not result or self.content() == result, "90 00 for a change that was not made")
            self.tally["changes"] += bool(result)
            return True
        require(not changes, "an error word, though the card was changed")
        require(word in refusals or (self.faults_are_on and word in self.words_for_silence),
                "the status word is not true")
        return False

    def read_command(self, block, size):
        return cards.read(block, size)

    def write_command(self, block, data):
        return cards.write(block, data.hex())

    def any_blocks(self):
        """The first of one or two blocks, and their count."""
        count = self.random.choice([1, 1, 2])
        return self.first_block + self.random.randrange(self.block_count - count + 1), count

    def write(self):
        block, count = self.any_blocks()
        data = self.random.randbytes(count * self.block_size)
        return self.send(self.write_command(block, data), result=self.with_blocks(block, data),
                         steps=count)

    def read_blocks(self, block, count):
        self.send(self.read_command(block, count * self.block_size), data=self.blocks(block, count))

    def read(self):
        self.read_blocks(*self.any_blocks())

    def read_in_order(self):
        """Invites the driver to read ahead."""
        for step in range(self.block_count):
            self.read_blocks(self.first_block + step, 1)

    def check_uid(self):
        self.send(GET_UID, data=bytes.fromhex(self.uid))

    def pause(self):
        time.sleep(self.random.uniform(0, LONGEST_PAUSE))

    def leave(self):
        self.disconnect(self.random.choice(
            [scard.SCARD_LEAVE_CARD, scard.SCARD_RESET_CARD, scard.SCARD_UNPOWER_CARD]))

    def search_by_raw_commands(self):
        """Makes the module select whichever card it finds, behind the driver's back."""
        for command in self.raw_search():
            with contextlib.suppress(PcscError):
                self.card.control(RAW_COMMAND, "FA " * (self.module.framing == "ga467") + command)

    def works(self):
        return self.write()

    def audit(self):
        """Without faults, only a command that the card refuses may get an error word."""
        self.faults_are_on = False
        for operation in (self.write, self.read, self.be_refused, self.check_uid):
            operation()


class TagClient(SwapClient):
    block_size, first_block = 4, 4
    words_for_silence = (cards.REFUSED, cards.WRITE_FAILED)
    missing_block = 200

    def be_refused(self):
        self.send(self.write_command(self.missing_block, bytes(self.block_size)),
                  refusals=(cards.WRITE_FAILED, cards.NO_SUCH_BLOCK))


class NtagClient(TagClient):
    def raw_search(self):
        return ["20 00"]


class IcodeClient(TagClient):
    def raw_search(self):
        return ["5C"]


class ClassicClient(SwapClient):
    """Works in sector 1: two blocks of data, then a value."""

    block_size, first_block, block_count, value_block = 16, 4, 3, 6
    words_for_silence = (cards.REFUSED, cards.WRITE_FAILED)

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.sector_is_open = False
        self.operations += [*[self.debit] * 6, self.read_balance, self.use_wrong_key]

    def prepare(self):
        super().prepare()
        self.sector_is_open = False

    def open_sector(self):
        self.send(cards.load_key(cards.TRANSPORT_KEY))
        self.sector_is_open = self.send(cards.authenticate(self.first_block))

    def operate(self):
        if self.sector_is_open:
            super().operate()
        else:
            self.open_sector()
            self.tally["operations"] += 1

    def works(self):
        self.open_sector()
        return self.sector_is_open and self.write()

    def raw_search(self):
        return ["20 00"]

    def any_blocks(self):
        return self.random.choice([(4, 1), (5, 1), (4, 2)])

    def balance(self):
        """None if the block holds no value, as after a torn debit."""
        block = self.blocks(self.value_block)
        value = int.from_bytes(block[:4], "little", signed=True)
        return value if block == self.block_holding(value) else None

    def block_holding(self, value):
        plain, inverted = (number.to_bytes(4, "little", signed=True) for number in (value, ~value))
        return plain + inverted + plain + bytes([self.value_block, ~self.value_block & 0xFF] * 2)

    def set_balance(self, apdu, balance):
        self.send(apdu, result=self.with_blocks(self.value_block, self.block_holding(balance)))

    def debit(self):
        balance, amount = self.balance(), self.random.randrange(1, 10_000)
        if balance is None:
            self.set_balance(cards.set_value(self.value_block, OPENING_BALANCE), OPENING_BALANCE)
        else:
            self.set_balance(cards.debit(self.value_block, amount), balance - amount)

    def read_balance(self):
        balance, apdu = self.balance(), cards.read_value(self.value_block)
        if balance is None:
            self.send(apdu, refusals=[cards.REFUSED])
        else:
            self.send(apdu, data=balance.to_bytes(4, "big"))

    def be_refused(self):
        self.send(cards.debit(self.first_block, 1), refusals=[cards.REFUSED])

    def use_wrong_key(self):
        self.send(cards.load_key("A0 A1 A2 A3 A4 A5"))
        self.send(cards.authenticate(self.first_block), refusals=[cards.REFUSED])
        self.sector_is_open = False


class TypeAClient(SwapClient):
    """For the test application. Every status word must be the card's own."""

    block_size, first_block = 16, 0
    card_options = f"purse={OPENING_BALANCE}"

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.operations += [self.debit] * 6

    def content(self):
        return super().content()._replace(purse=self.sim.info(self.card_name, "purse"))

    def raw_search(self):
        return ["20 00", "30"]

    def read_command(self, block, size):
        return f"00 B0 {block * self.block_size:04X} {size:02X}"

    def write_command(self, block, data):
        return cards.with_data(f"00 D6 {block * self.block_size:04X}", data.hex())

    def debit(self):
        content, amount = self.content(), self.random.randrange(1, 10_000)
        self.send(f"80 54 00 00 04 {cards.number(amount)} 00",
                  data=(content.purse - amount).to_bytes(4, "big"),
                  result=content._replace(purse=content.purse - amount))

    def be_refused(self):
        self.send(f"80 54 00 00 04 {cards.number(OPENING_BALANCE + 1)} 00", refusals=["69 85"])


class TypeBClient(TypeAClient):
    """Its cards have fixed PUPIs, and are alike in the rest of their ATQBs."""

    def raw_search(self):
        return ["60" if self.module.framing == "ga467" else "60 00 00"]


# Each product, its client and its modules: 16 readers, which is pcscd's limit.
PRODUCTS = [
    ("classic1k", ClassicClient, [JCP04, AABB, JCP05, GA467]),
    ("ntag213", NtagClient, [JCP04, JCP05, GA467]),
    ("icode", IcodeClient, [JMY501G, JCP05, GA467]),
    ("cpu-a", TypeAClient, [JCP04, JCP05, GA467]),
    ("cpu-b", TypeBClient, [Module("JMY635C", "jcp04"), JCP05, GA467]),
]


def start(rig, seed):
    """Returns the simulators, the pcscd and the clients."""
    rows = [(kind, client, module) for kind, client, modules in PRODUCTS for module in modules]
    sims, pcscd = start_readers(rig, seed, [
        Plan(module, "sams=0:escape=yes",
             ["set multi-card on",
              *(f"card {kind} name={name} {client.card_options}" for name in CARD_NAMES)])
        for kind, client, module in rows])
    return sims, pcscd, [client(sim, pcscd.reader(device).name, module, kind, seed)
                         for device, (sim, (kind, client, module)) in enumerate(zip(sims, rows))]
