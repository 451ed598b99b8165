"""Mixed operations from many clients on many readers, with faults in the module's commands."""

import argparse
import collections
import itertools
import multiprocessing.connection
import os
import random
import re
import sys
import time
from pathlib import Path

from clients import OPENING_BALANCE, ApduClient, ClassicClient, PageClient, Violation
from harness import FRAMINGS, Rig, doubts, wait_until

FAULT_RATE = 0.01
FAULTS = ["lost", "corrupt", "cut", "double", "late ms=1500", "noise", "uid",
          "tear-before ms=100", "tear-after ms=100", "tear-after ms=1", "reboot", "unplug ms=200",
          "answer-lost"]
# A lost answer matters most for the commands that can change a card, so these meet it more often.
CHANGING_COMMANDS = ["22", "26", "31", "42", "4F", "53"]
ANSWER_LOST_RATE = 0.04
# Each is put on a module of each framing, with that many SAMs: 16 slots, which is pcscd's limit.
CARDS = [("classic4k", ClassicClient, 0), ("ntag216", PageClient, 1), ("cpu-a", ApduClient, 0)]
CLIENTS_PER_CARD = 2
# A client that gets nothing done for this many seconds is hung, or its reader has not come back.
HANG_LIMIT = 60
# The heap is counted in pages, and pcscd's own threads come and go with its clients.
MEMORY_TOLERANCE_KIB = 128


def random_settings(model, seed):
    """Each module settles the doubts in its own way, and has its own defaults to reboot into."""
    choose = random.Random(seed).choice
    stored = [] if model.framing == "ga467" else ["auto-detect", "uid-output"]
    # Slow searches and replies would only cost time.
    choices = {**doubts(), "search-time": ["fast"], "reply-delay": ["paced", "unpaced"]}
    return [*(f"doubt {name} {choose(settings)}" for name, settings in choices.items()),
            "set busy drop", f"set latency-ms {choose([0, 0, 2, 10])}",
            *(f"set {name} {choose(['on', 'off'])}" for name in stored)]


def start(rig, seed):
    plan = list(itertools.product(FRAMINGS, CARDS))
    purse = f"purse={OPENING_BALANCE}"
    sims = [rig.sim("--model", model.model, *model.arguments, "--seed", seed * len(plan) + index,
                    commands=["set baud 115200", "set work-ms 0.1",
                              *random_settings(model, f"{seed} {index}"),
                              f"put {kind} {purse if client is ApduClient else ''}",
                              *[f"insert 1 sam protocol=t1 {purse}"] * sams])
            for index, (model, (kind, client, sams)) in enumerate(plan)]
    # One arena, or the heap's size would depend on which threads happened to allocate.
    pcscd = rig.pcscd([f"{sim.path}:baud=115200:timeout=500ms:sams={sams}"
                       for sim, (_, (_, _, sams)) in zip(sims, plan)],
                      env={"MALLOC_ARENA_MAX": "1"})
    clients = []
    for device, (sim, (_, (kind, client, sams))) in enumerate(zip(sims, plan)):
        antenna = pcscd.reader(device).name
        clients += [client(sim, antenna, kind, index, seed) for index in range(CLIENTS_PER_CARD)]
        if sams:
            clients.append(ApduClient(sim, pcscd.reader(device, 1).name, "sam", 0, seed))
    return sims, pcscd, clients


def take_ticket(tickets):
    with tickets.get_lock():
        tickets.value -= 1
        return tickets.value >= 0


def work(client, tickets, progress, results):
    """The life of a client's process. It sends back what the client has learnt, or an error."""
    try:
        while tickets.value > 0:
            if not client.connect():
                time.sleep(0.02)
            elif take_ticket(tickets):
                client.operate()
                progress.value = time.monotonic()
        client.disconnect()
        results.send(client.memory())
    except Exception as error:
        results.send(f"{client.name}: {error!r}")


def run_clients(clients, operations):
    """Shares that many operations out to whoever is ready. Returns when all are done.

    Each client is a process: libpcsclite 1.9.9 can crash if threads connect and transmit at once.
    """
    forking = multiprocessing.get_context("fork")
    tickets = forking.Value("q", operations)
    running = {}
    for client in clients:
        results, sender = forking.Pipe(duplex=False)
        progress = forking.RawValue("d", time.monotonic())
        forking.Process(target=work, args=(client, tickets, progress, sender), daemon=True).start()
        sender.close()
        running[results] = client, progress
    while running:
        for results in multiprocessing.connection.wait(running, timeout=1):
            client, _ = running.pop(results)
            outcome = results.recv()
            if isinstance(outcome, str):
                raise Violation(outcome)
            vars(client).update(outcome)
        for client, progress in running.values():
            if time.monotonic() - progress.value > HANG_LIMIT:
                raise Violation(f"{client.name} got nothing done for {HANG_LIMIT} s")


def run_stage(sims, clients, operations):
    """Afterwards every reader must work again, and every ledger must match its card.
    Returns how many requests the modules got while faults were on."""
    requests = -sum(sim.count() for sim in sims)
    for sim, fault in itertools.product(sims, FAULTS):
        sim(f"fault {fault} rate={FAULT_RATE / len(FAULTS):.8f}")
    for sim, code in itertools.product(sims, CHANGING_COMMANDS):
        sim(f"fault answer-lost cmd={code} rate={ANSWER_LOST_RATE}")
    run_clients(clients, operations)
    for sim in sims:
        sim("fault off")
        requests += sim.count()
    for client in clients:
        def reads():
            if client.connect():
                client.read()
            return client.card is not None
        wait_until(reads, f"{client.name} to work again", HANG_LIMIT)
        client.audit()
        client.disconnect()
    return requests


def resources(pcscd):
    """pcscd's private memory in KiB and its descriptors, once it has let go of its clients."""
    time.sleep(1)
    status = Path(f"/proc/{pcscd.pid}/status").read_text()
    return (int(re.search(r"RssAnon:\s+(\d+)", status)[1]),
            len(os.listdir(f"/proc/{pcscd.pid}/fd")))


def report(sims, clients, requests):
    tally = sum((client.tally for client in clients), collections.Counter())
    faults = collections.Counter()
    for sim in sims:
        faults.update({kind: int(count) for kind, count in sim.fields("faults").items()})
    total = faults.pop("total")
    del faults["armed"]
    print(f"faults: {total} in {requests} requests ({total / requests:.2%}):",
          ", ".join(f"{kind} {count}" for kind, count in faults.items()))
    print("clients saw:", ", ".join(f"{tally[key]} {key}" for key in (
        "operations", "errors", "refusals", "changes", "changes in doubt")))
    print(f"longest call: {max(client.longest_call for client in clients):.1f} s;",
          f"least busy client: {min(client.tally['operations'] for client in clients)} operations")


def check_flat(before, after):
    (memory_before, descriptors_before), (memory, descriptors) = before, after
    if descriptors != descriptors_before:
        raise Violation(f"pcscd went from {descriptors_before} descriptors to {descriptors}")
    if os.environ.get("PCSCD_PRELOAD"):
        print("memory is not compared: a sanitizer holds on to what is freed")
    elif memory - memory_before > MEMORY_TOLERANCE_KIB:
        raise Violation(f"pcscd grew from {memory_before} KiB to {memory} KiB")


def soak(rig, operations, seed):
    sims, pcscd, clients = start(rig, seed)
    print(f"{operations} operations, {len(clients)} clients, {len(sims)} readers, seed {seed}")
    started, measured, requests = time.monotonic(), [], 0
    for tenth in range(10):
        done = operations * (tenth + 1) // 10
        requests += run_stage(sims, clients, done - operations * tenth // 10)
        measured.append(resources(pcscd))
        print("{:7} done after {:3.0f} s: pcscd has {} KiB and {} descriptors".format(
            done, time.monotonic() - started, *measured[-1]), flush=True)
    report(sims, clients, requests)
    check_flat(measured[0], measured[-1])
    pcscd.shut_down()


def main():
    parser = argparse.ArgumentParser(prog="soak", description=__doc__)
    parser.add_argument("--operations", type=int, default=100_000, metavar="N",
                        help="default %(default)s")
    parser.add_argument("--seed", type=int, default=1, metavar="N",
                        help="of the doubts, faults and operations; default %(default)s")
    arguments = parser.parse_args()
    if arguments.operations < 1000 or arguments.seed < 0:
        parser.error("it takes at least 1000 operations, and a seed that is not negative")
    with Rig() as rig:
        try:
            soak(rig, arguments.operations, arguments.seed)
        except (Violation, AssertionError) as error:
            print(*(log for name, log in rig.logs() if "pcscd" in name), sep="\n")
            print(f"{error}\nsoak: 0 passed, 1 failed")
            return 1
    print("No operation was applied twice, no data was wrong, and nothing hung.")
    print("soak: 1 passed, 0 failed")
    return 0


if __name__ == "__main__":
    sys.exit(main())
