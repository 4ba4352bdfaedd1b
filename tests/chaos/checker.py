"""Judges what subscribers saw by a plain loop over the log. It uses nothing of the engine."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from operator import itemgetter

from tests.chaos.market import DAILY, INTERVALS_MS, REFERENCES, level_of

_TIME = itemgetter(0)
# How old the prices behind a level may be while Redis is losing writes.
_OUTAGE_MS = 30_000


@dataclass
class Evidence:
    """During `losses`, spans of time in which Redis lost writes, nobody has the whole log. So a level need
    only match prices that were `sent` shortly before it. At all other times it must be exactly the log's.
    """

    log: list
    seen: dict
    closes: dict
    sent: list = field(default_factory=list)
    losses: list = field(default_factory=list)

    def in_loss(self, first_ms, last_ms):
        return any(first_ms <= end and start <= last_ms for start, end in self.losses)


def time_ms(message):
    return round(datetime.fromisoformat(message["time"]).timestamp() * 1000)


def check(evidence):
    """Gives the violations as (kind, detail), and counts of what was checked."""
    history, found, counts, published = _history(evidence.log), [], Counter(), {}
    for subscriber, messages in evidence.seen.items():
        last, last_intraday, closes = {}, {}, defaultdict(list)
        for message in messages:
            index, seq = message["index"], message["seq"]
            before, content = last.get(index), (message["kind"], message["time"], message["level"])
            problems = []
            if published.setdefault((index, seq), content) != content:
                problems.append("repeated seq")
            elif before and seq <= before["seq"]:
                # The API answers a resume that it cannot honour with the latest level, marked as a gap.
                if not (subscriber == "events" and seq == before["seq"] and message.get("gap")):
                    found.append(("repeated seq", f"{subscriber}: {message} after {before}"))
                continue
            elif before and seq != before["seq"] + 1 + message.get("conflated", 0) and not message.get("gap"):
                problems.append("unannounced gap")
            if message["kind"] == "intraday":
                at_ms, earlier = time_ms(message), last_intraday.get(index)
                lossy = evidence.in_loss(at_ms, at_ms)
                counts["levels checked against the " + ("prices sent" if lossy else "log")] += 1
                if message["level"] not in _allowed(index, at_ms, evidence.sent if lossy else history, lossy):
                    problems.append("wrong level")
                if earlier and not evidence.in_loss(time_ms(earlier), at_ms):
                    if subscriber == "streams" and message.get("gap"):
                        problems.append("needless gap")
                    elif seq == earlier["seq"] + 1 and _moved_between(index, earlier, at_ms, history):
                        problems.append("lost level")
                last_intraday[index] = message
            elif index == DAILY:
                closes[message["date"]].append(message)
            counts["gaps announced"] += bool(message.get("gap"))
            found += [(problem, f"{subscriber}: {message} after {before}") for problem in problems]
            last[index] = message
        found += _check_closes(subscriber, closes, evidence.closes, counts)
    return found, counts


def _history(log):
    """All prices after each entry. Time never runs back, and an older tick never replaces a newer one."""
    history, clock_ms, cents, traded_ns = [(0, REFERENCES)], 0, dict(REFERENCES), {}
    for written_ms, ticks in log:
        clock_ms = max(clock_ms, written_ms)
        for symbol, price, time_ns in ticks:
            if time_ns >= traded_ns.get(symbol, 0):
                cents[symbol], traded_ns[symbol] = price, time_ns
        if ticks:
            history.append((clock_ms, dict(cents)))
    return history


def _allowed(index, at_ms, history, lossy):
    end = bisect_right(history, at_ms, key=_TIME)
    if lossy:
        first = bisect_left(history, at_ms - _OUTAGE_MS, key=_TIME)
    elif INTERVALS_MS[index]:
        first = end - 1 if at_ms % INTERVALS_MS[index] == 0 else end
    else:  # Several entries of one millisecond each publish.
        first = min(end - 1, bisect_left(history, at_ms, key=_TIME))
    return (level_of(index, cents) for _, cents in reversed(history[first:end]))


def _moved_between(index, earlier, at_ms, history):
    if interval_ms := INTERVALS_MS[index]:
        moments = range(time_ms(earlier) + interval_ms, at_ms, interval_ms)
        states = [history[bisect_right(history, moment, key=_TIME) - 1] for moment in moments]
    else:
        states = history[
            bisect_right(history, time_ms(earlier), key=_TIME) : bisect_left(history, at_ms, key=_TIME)
        ]
    return any(level_of(index, cents) != earlier["level"] for _, cents in states)


def _check_closes(subscriber, seen, due, counts):
    for day in sorted(seen.keys() | due.keys()):
        messages = seen.get(day, [])
        counts["closes"] += bool(messages)
        counts["closes repeated, and marked so"] += len(messages[1:])
        if not messages:
            yield "lost close", f"{subscriber}: {day}"
        elif any(each["level"] != due.get(day) or each["time"] != messages[0]["time"] for each in messages):
            yield "wrong level", f"{subscriber}: {messages} should be {due.get(day)}"
        elif not all(each.get("possible_repeat") for each in messages[1:]):
            yield "doubled close", f"{subscriber}: {messages}"
