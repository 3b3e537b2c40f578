"""The schematic, the netlist, the parts list and the firmware's pins say the same."""

import re
from collections import defaultdict
from pathlib import Path

import pytest

from hardware.netlist import read_parts

ROOT = Path(__file__).parents[2]
PARTS = read_parts()
UNO_PINS = {"PB1": "d9", "PB2": "d10"}


@pytest.fixture
def schematic():
    from hardware import schematic  # it loads matplotlib, which only these tests should wait for

    return schematic


def drawn_nets(sheet):
    """The pins and names that the drawing's wires join, as sets."""
    leaders = {}

    def leader(place):
        place = place if isinstance(place, str) else (round(place[0], 3), round(place[1], 3))
        while leaders.setdefault(place, place) != place:
            place = leaders[place]
        return place

    for one, other in sheet.joins:
        leaders[leader(one)] = leader(other)
    nets = defaultdict(set)
    for reference, points in sheet.pins.items():
        for pin, point in enumerate(points):
            nets[leader(point)].add((reference, pin))
    names = {place: nets[leader(place)] for join in sheet.joins for place in join if isinstance(place, str)}
    return list(nets.values()), names


def test_the_drawings_wires_are_the_netlists(schematic):
    listed = defaultdict(set)
    for reference, part in PARTS.items():
        for pin, net in enumerate(part.nets):
            listed[net].add((reference, pin))
    nets, names = drawn_nets(schematic.draw())
    assert set(map(frozenset, nets)) == set(map(frozenset, listed.values()))
    assert names == {name: listed[name] for name in names}
    assert {"0", "v5", "d9", "d10", *(f"a{pin}" for pin in range(6))} <= set(names)


def test_the_manuals_picture_is_the_scripts(schematic):
    drawn = (ROOT / "docs" / "board.svg").read_bytes()
    assert drawn == schematic.svg(), "run: python -m hardware.schematic docs/board.svg"


def test_the_parts_list_has_each_part_once_with_its_value():
    page = (ROOT / "docs" / "board.md").read_text("utf-8")
    rows = re.findall(
        r"^\| ((?:[A-Z]\d+, )*[A-Z]\d+) \| (.*?) \|",
        page.partition("## Parts")[2].partition("\n## ")[0],
        re.M,
    )
    listed = [(reference, text) for references, text in rows for reference in references.split(", ")]
    # The four amplifiers of U2 are one part.
    values = {reference.rstrip("ABCD"): part.value for reference, part in PARTS.items()}
    assert sorted(reference for reference, _ in listed) == sorted(values)
    for reference, text in listed:
        assert text.casefold().startswith(values[reference].casefold()), reference


def test_the_pump_and_the_valve_are_on_the_pins_that_the_firmware_drives():
    firmware = (ROOT / "hal" / "firmware" / "board.c").read_text("utf-8")
    # On the ATmega328P, timer 1's outputs A and B are PB1 and PB2.
    for load, field, output, port in (("M1", "pump", "A", "PB1"), ("Y1", "shut", "B", "PB2")):
        assert re.search(rf"OCR1{output} = drive\.{field}\b", firmware)
        drain = PARTS[load].nets[1]
        (gate,) = [part.nets[1] for name, part in PARTS.items() if name[0] == "Q" and part.nets[0] == drain]
        assert any(part.nets == (UNO_PINS[port], gate) for part in PARTS.values())
