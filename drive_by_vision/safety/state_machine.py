"""Who has the car. The controller and the servo bridge each run one of these machines."""

from __future__ import annotations

from enum import Enum

from drive_by_vision.core.values import Event
from drive_by_vision.safety.events import Effect, effect_of


class Mode(Enum):
    DISENGAGED = "disengaged"
    MANUAL = "manual"
    AUTONOMOUS = "autonomous"
    PAUSED = "paused"  # engaged, but standing
    EMERGENCY = "emergency"


ENGAGED = (Mode.AUTONOMOUS, Mode.PAUSED)


def next_mode(mode: Mode, effects: Effect, *, engage: bool = False) -> Mode:
    """`effects` are those of all events that last, and `engage` is a person's request."""
    if effects & Effect.EMERGENCY:
        return Mode.EMERGENCY
    if effects & Effect.MANUAL:
        return Mode.DISENGAGED if effects & Effect.HOLD else Mode.MANUAL
    may_enter = engage and not effects & Effect.NO_ENTRY
    if effects & Effect.DISENGAGE or not (mode in ENGAGED or may_enter):
        return Mode.DISENGAGED
    return Mode.PAUSED if effects & (Effect.PAUSE | Effect.HOLD) else Mode.AUTONOMOUS


class StateMachine:
    """Each source, such as a node or a device, has at most one event at a time."""

    def __init__(self, *, engaged: bool) -> None:
        self.mode = Mode.AUTONOMOUS if engaged else Mode.DISENGAGED
        self.cause: Event | None = None  # of the last disengagement
        self._lasting: dict[str, tuple[Event, Effect]] = {}
        self._have_been_ready: set[str] = set()

    def set(self, source: str, event: Event | None) -> None:
        """The event lasts until its source is given another, or None."""
        effect = effect_of(event)
        if effect & Effect.HOLD and source in self._have_been_ready:
            effect |= Effect.DISENGAGE  # a part that is starting is waited for; this one failed
        _, before = self._lasting.get(source, (None, Effect(0)))
        if effect & Effect.DISENGAGE and not before & Effect.DISENGAGE:
            self.cause = event
        if event is None:
            self._have_been_ready.add(source)
            self._lasting.pop(source, None)
        else:
            self._lasting[source] = event, effect
        self.mode = next_mode(self.mode, self._effects())

    def disengage(self, cause: Event | None = None) -> None:
        self.cause = cause
        self.mode = next_mode(Mode.DISENGAGED, self._effects())

    def engage(self) -> Event | None:
        """Gives what stands in the way, or None once engaged."""
        self.mode = next_mode(self.mode, self._effects(), engage=True)
        if self.mode in ENGAGED:
            self.cause = None
            return None
        refusals = (
            self.event_with(Effect.EMERGENCY),
            self.event_with(Effect.HOLD | Effect.DISENGAGE),
            self.event_with(Effect.DISENGAGE),
            self.event_with(Effect.NO_ENTRY),
            self.event_with(Effect.MANUAL),
        )
        return next(filter(None, refusals))

    def event_with(self, effects: Effect) -> Event | None:
        """The oldest lasting event that has all of those effects."""
        return next((event for event, its in self._lasting.values() if effects in its), None)

    def _effects(self) -> Effect:
        effects = Effect(0)
        for _, effect in self._lasting.values():
            effects |= effect
        return effects
