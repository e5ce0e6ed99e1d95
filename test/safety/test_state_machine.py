"""The safety contract, held against every mode and every set of effects."""

import re
from itertools import product
from pathlib import Path

import pytest

import drive_by_vision
from drive_by_vision.core.values import Event
from drive_by_vision.safety import events
from drive_by_vision.safety.events import EVENTS, Effect, effect_of
from drive_by_vision.safety.state_machine import ENGAGED, Mode, StateMachine, next_mode

EVERY_SET = [Effect(bits) for bits in range(2 ** len(Effect))]
STEPS = [
    (mode, effects, engage, next_mode(mode, effects, engage=engage))
    for mode, effects, engage in product(Mode, EVERY_SET, (False, True))
]


def test_an_emergency_stop_wins_over_everything_and_ends_with_its_release():
    for _, effects, _, after in STEPS:
        assert (after is Mode.EMERGENCY) == (Effect.EMERGENCY in effects)


def test_a_person_has_the_car_at_once_unless_nobody_may_move_it():
    for _, effects, _, after in STEPS:
        is_free = not effects & (Effect.EMERGENCY | Effect.HOLD)
        assert (after is Mode.MANUAL) == (Effect.MANUAL in effects and is_free)
        assert not (Effect.MANUAL in effects and after in ENGAGED)


def test_autonomy_begins_only_on_request_and_only_where_nothing_forbids_it():
    forbidding = Effect.NO_ENTRY | Effect.DISENGAGE | Effect.MANUAL | Effect.EMERGENCY
    for mode, effects, engage, after in STEPS:
        if mode not in ENGAGED:
            assert (after in ENGAGED) == (engage and not effects & forbidding)


def test_an_engaged_car_drives_exactly_while_nothing_stops_it():
    harmless, passing = Effect.SLOW | Effect.NO_ENTRY, Effect.PAUSE | Effect.HOLD
    for mode, effects, _, after in STEPS:
        if mode in ENGAGED:
            assert (after is Mode.AUTONOMOUS) == (effects in harmless)
            assert (after in ENGAGED) == (effects in harmless | passing)


def test_a_mode_holds_until_something_changes():
    for _, effects, _, after in STEPS:
        assert next_mode(after, effects) is after


@pytest.mark.parametrize("has_been_ready", [False, True])
def test_each_event_ends_as_its_row_says(has_been_ready):
    for row in EVENTS.values():
        machine, event = StateMachine(engaged=True), Event(row.code, "as it says")
        if has_been_ready:
            machine.set("part", None)
        machine.set("part", event)
        assert (machine.mode is Mode.AUTONOMOUS) == (row.effect in Effect.SLOW | Effect.NO_ENTRY)
        ending = Effect.DISENGAGE | Effect.MANUAL | Effect.EMERGENCY
        has_ended = bool(row.effect & ending or (has_been_ready and Effect.HOLD in row.effect))
        assert machine.engage() == (event if has_ended else None), row.code
        machine.set("part", None)
        assert machine.mode is (Mode.DISENGAGED if has_ended else Mode.AUTONOMOUS), row.code
        assert machine.engage() is None


def test_an_unknown_code_stops_the_car():
    assert effect_of(Event("from_a_later_release", "")) is Effect.PAUSE


def test_every_row_has_its_own_code_and_is_raised_somewhere():
    rows = {name: row for name, row in vars(events).items() if isinstance(row, events.EventType)}
    assert {name.lower(): row for name, row in rows.items()} == EVENTS
    source = "".join(p.read_text() for p in Path(drive_by_vision.__file__).parent.rglob("*.py"))
    assert set(rows) == set(re.findall(r"\bevents\.([A-Z_]{2,})", source))
