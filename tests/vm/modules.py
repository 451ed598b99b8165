"""The guest's modules. Each is a jmysim outside, behind one of the guest kernel's real drivers."""

import itertools
import re

from machine import eventually

_uids = (f"C0FFEE{number:02X}" for number in itertools.count())


class Module:
    """Setup is given `device` and `options`. `reader` is how its readers' names begin."""
    link, options = "serial", ""

    def __init__(self, rig):
        self.sim = rig.sim("--model", self.model, link=self.link)
        self.new_card()

    def new_card(self):
        """One that the guest has not seen, so that nothing remembered can pass for a read."""
        self.sim(f"swap classic1k uid={next(_uids)}")

    def plug(self, machine):
        pass

    def slot(self, machine, number):
        """The name of a slot, once pcscd lists it."""
        pattern = rf"^\d+: ({re.escape(self.reader)} .*{number:02X})$"
        return eventually(lambda: re.search(pattern, machine.attempt("pcsc_scan -r").stdout, re.M),
                          f"slot {number} of {self.reader}")[1]

    def send(self, machine, apdu, user="root", slot=0):
        """By a client that is not ours. Gives the response, or nothing after any error."""
        done = machine.attempt(f"echo {apdu} | scriptor -r '{self.slot(machine, slot)}'", user)
        response = re.search(r"^< ([0-9A-F\s]+) :", done.stdout, re.M)
        return response and " ".join(response[1].split())

    def identity(self, machine):
        """The reader's serial number and channel id."""
        return tuple(machine(f"python3 -B /mnt/identity.py '{self.slot(machine, 0)}'").split())

    def _exchange(self):
        return "FF CA 00 00 00", self.sim.uid("classic1k")

    def assert_answers(self, machine, apdu, data, user, slot=0):
        eventually(lambda: self.send(machine, apdu, user, slot) == f"{data} 90 00",
                   f"{user} to read {data} from slot {slot} of {self.reader}")

    def assert_serves(self, machine, user):
        self.new_card()
        self.assert_answers(machine, *self._exchange(), user)

    def assert_gone(self, machine):
        apdu, _ = self._exchange()
        eventually(lambda: not self.send(machine, apdu), f"the card on {self.reader} to go")


class Uart(Module):
    model, device, reader = "JMY613C", "/dev/ttyS1", "Jinmuyu JMY613C"

    def qemu_arguments(self):
        return ["-chardev", f"serial,id=uart,path={self.sim.path}",
                "-device", "isa-serial,chardev=uart,index=1"]


class Ftdi(Module):
    model, device, reader = "JMY602A", "/dev/ttyUSB0", "Jinmuyu JMY602A"

    def qemu_arguments(self):
        return ["-chardev", f"serial,id=ftdi,path={self.sim.path}",
                "-device", "usb-serial,chardev=ftdi"]

    def _authorize(self, machine, value):
        machine(f"echo {value} >$(dirname $(grep -l 0403 /sys/bus/usb/devices/*/idVendor))"
                "/authorized")

    def plug(self, machine):
        self._authorize(machine, 1)
        machine("udevadm settle")

    def unplug(self, machine):
        self._authorize(machine, 0)


class Gadget(Module):
    def qemu_arguments(self):
        for port in f"{self.link}-out", f"{self.link}-in":
            yield from ["-chardev", f"socket,id={port},path={self.sim.path}",
                        "-device", f"virtserialport,chardev={port},name={port}"]

    def plug(self, machine):
        vendor, product = self.usb_id
        machine(f"systemd-run --collect --nice -10 --unit gadget-{self.link} "
                f"python3 -B /mnt/gadget.py {self.link} {vendor} {product}")
        listed = f"grep -x {vendor} /sys/bus/usb/devices/*/idVendor"
        eventually(lambda: machine.attempt(listed).returncode == 0, f"the {self.link} gadget")
        machine("udevadm settle")

    def unplug(self, machine):
        machine(f"systemctl stop gadget-{self.link}")

    def assert_gone(self, machine):
        eventually(lambda: self.reader not in machine.attempt("pcsc_scan -r").stdout,
                   f"{self.reader} to go")


class Hid(Gadget):
    """Its id is the one that pid.codes keeps for tests."""
    model, link, usb_id = "JMY6801H", "hid", ("1209", "0001")
    device, reader = "hid:1209/0001", "JMY module"
    options = ":sams=2:trace=/run/pcscd/jmy.trace"


class Bulk(Gadget):
    """The package lists this one, so it has no set-up. It reads ID cards, and gives no UID."""
    model, link, usb_id = "C35A", "usb", ("0400", "c35a")
    device, reader = "usb:0400/c35a", "ID card reader"
    _holders = itertools.count(1)

    def new_card(self):
        self.sim(f"swap idcard holder={next(self._holders)}")

    def _exchange(self):
        return "FF 1D 01 00 00", self.sim.peek("idcard", 0, 256)
