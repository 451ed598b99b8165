"""The soak's simulated readers, and the faults that all of them suffer."""

import collections
import random

from harness import doubts

# The share of all requests that meet one of these faults.
FAULT_RATE = 0.01
FAULTS = ["lost", "corrupt", "cut", "late ms=1500", "noise", "uid",
          "tear-before ms=100", "tear-after ms=100", "tear-after ms=1", "reboot", "unplug ms=200",
          "answer-lost"]
# A lost answer matters most for the commands that can change a card, so these meet it more often.
CHANGING_COMMANDS = ["22", "26", "31", "42", "4F", "53", "55"]
ANSWER_LOST_RATE = 0.04

# One reader: its module, the options of its device name, and jmysim's commands that make its cards.
Plan = collections.namedtuple("Plan", "module options commands")


def random_settings(module, seed):
    """Each module settles the doubts in its own way, and has its own defaults to reboot into."""
    choose = random.Random(seed).choice
    stored = [] if module.framing == "ga467" else ["auto-detect", "uid-output"]
    # Slow searches and replies would only cost time.
    choices = {**doubts(), "search-time": ["fast"], "reply-delay": ["paced", "unpaced"]}
    return [*(f"doubt {name} {choose(settings)}" for name, settings in choices.items()),
            f"set latency-ms {choose([0, 0, 2, 10])}",
            *(f"set {name} {choose(['on', 'off'])}" for name in stored)]


def start_readers(rig, seed, plans):
    """A simulator for each plan, which logs its frames, and one pcscd that serves them all."""
    sims = [rig.sim("--model", plan.module.model, *plan.module.arguments, "--verbose",
                    "--seed", seed * len(plans) + index,
                    commands=["set baud 115200", "set work-ms 0.1",
                              *random_settings(plan.module, f"{seed} {index}"), *plan.commands])
            for index, plan in enumerate(plans)]
    # One arena, or the heap's size would depend on which threads happened to allocate.
    pcscd = rig.pcscd([f"{sim.path}:baud=115200:timeout=500ms:{plan.options}"
                       for sim, plan in zip(sims, plans)], env={"MALLOC_ARENA_MAX": "1"})
    return sims, pcscd


def arm_faults(sim):
    for fault in FAULTS:
        sim(f"fault {fault} rate={FAULT_RATE / len(FAULTS):.8f}")
    for code in CHANGING_COMMANDS:
        sim(f"fault answer-lost cmd={code} rate={ANSWER_LOST_RATE}")
