"""Runs the examples of docs/pseudo-apdus.md."""

import re

import pytest

from harness import SOURCE, Module

PAGE = (SOURCE / "docs" / "pseudo-apdus.md").read_text()


def examples():
    for example in re.findall(r"^```apdu\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE):
        heading, *lines = example.splitlines()
        models, spec = heading.removeprefix("# ").split(": ")
        steps = [line.partition("#")[0].strip().split(" ", 1) for line in lines]
        for model in models.split(", "):
            yield pytest.param(model, spec, steps, id=f"{model}-{spec.split()[0]}")


def test_every_exchange_on_the_page_is_run():
    assert PAGE.count("```") == 2 * PAGE.count("```apdu\n") > 0


@pytest.mark.parametrize("model, spec, steps", examples())
def test_example(rig, model, spec, steps):
    cards = [f"put {one}" for one in spec.split("; ")]
    _, card = Module(model, "any").connect(rig, "set multi-card on", *cards)
    for mark, text in steps:
        if mark == ">":
            command, response = text, card(text)
        elif mark == "<":
            assert re.fullmatch(text, response), f"{command} was answered {response}"
        else:
            assert (mark, text) == ("ATR", card.atr)
