"""Where a calculator stands with its book, and every move between those states."""

from enum import Enum, auto


class State(Enum):
    STARTING = auto()
    STANDING_BY = auto()  # It follows another process's commits.
    IN_STEP = auto()  # Every level that the kernel has made is committed.
    AHEAD = auto()  # Some may not be. After an error, the book must be read again.
    CUT_OFF = auto()  # The log lacks the kernel's next entry, so it must go on from the log's end.


class Event(Enum):
    """Its value is the state that it leads to, and whether it does so from CUT_OFF too."""

    FOLLOWED_THE_OWNER = State.STANDING_BY, True
    BEGAN_APPLYING = State.AHEAD, False
    MATCHED_THE_BOOK = State.IN_STEP, False
    FOUND_A_GAP = State.CUT_OFF, True
    RESYNCHRONISED = State.IN_STEP, True


def after(state: State, event: Event) -> State:
    following, ends_cut_off = event.value
    return following if ends_cut_off or state is not State.CUT_OFF else state
