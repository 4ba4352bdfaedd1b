from tickdex.calculator import reading
from tickdex.calculator.reading import Reader
from tickdex.stream.client import START
from tickdex.stream.entries import Orders
from tickdex.stream.log import Log


async def test_many_openings_are_taken_a_part_at_a_time_and_none_is_lost(client, monkeypatch):
    monkeypatch.setattr(reading, "MOST_OPENINGS_BYTES", 150)
    for index in "ABCDE":
        await Log(client).write(Orders("main", openings={index: b"x" * 100}))
    reader, position, steps = Reader(Log(client)), START, []

    while entries := await reader.read(position, None):
        steps.append("".join(index for entry in entries for index in entry.body.openings))
        position = entries[-1].position

    assert steps == ["AB", "CD", "E"]
