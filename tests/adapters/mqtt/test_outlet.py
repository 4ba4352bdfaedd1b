import asyncio
from urllib.parse import quote

import aiomqtt
import orjson

from tests.support.commands import eventually
from tests.support.mosquitto import Mosquitto
from tests.support.served import level, publish, served

LOGIN = ("desk", "s3cret/word")


def client(broker, **options):
    return aiomqtt.Client("127.0.0.1", broker.port, username=LOGIN[0], password=LOGIN[1], **options)


async def heard_through(listener, last):
    """Without the repeats that QoS 1 allows."""
    found = {}
    async with asyncio.timeout(60):
        while last not in found:
            message = await anext(listener.messages)
            assert message.topic.value == "indices/PAIR"
            found.setdefault((each := orjson.loads(message.payload))["seq"], each)
    return list(found.values())


async def retained(broker):
    async with client(broker) as listener, asyncio.timeout(60):
        await listener.subscribe("indices/#")
        return orjson.loads((await anext(listener.messages)).payload)


async def test_levels_are_retained_and_no_close_is_lost_while_either_side_is_away(tmp_path):
    sent = [level("PAIR", 1), level("PAIR", 2, "correction", "2024-03-01")]
    sent += [level("PAIR", seq, "intraday" if seq % 2 == 0 else "close") for seq in range(3, 7)]
    lasting = {"identifier": "listener", "clean_session": False}
    with Mosquitto(tmp_path, login=LOGIN) as broker:
        url = broker.url.replace("//", f"//{LOGIN[0]}:{quote(LOGIN[1], safe='')}@")
        outlet = f'[[outlets]]\nkind = "mqtt"\nurl = "{url}"\nprefix = "indices"'
        with served(tmp_path / "workspace", "api", settings=outlet) as running:

            def shows(up):
                eventually(
                    lambda: f'tickdex_outlet_up{{outlet="mqtt"}} {up}.0' in running.http.get("/metrics").text
                )

            shows(up=1)
            async with client(broker, **lasting) as listener:
                await listener.subscribe("indices/#", qos=1)
                publish(running.redis, sent[:2])
                assert await heard_through(listener, 2) == sent[:2]
            assert await retained(broker) == sent[0]

            broker.stop()
            shows(up=0)
            publish(running.redis, sent[2:4])
            broker.start()
            async with client(broker, **lasting) as listener:
                assert (await heard_through(listener, 4))[-2:] == sent[2:4]
                assert "s3cret" not in running.process.log.read_text()

                running.stop()
                publish(running.redis, sent[4:])
                running.start()
                assert (await heard_through(listener, 6))[-2:] == sent[4:]

            broker.stop()
            (broker.folder / "mosquitto.db").unlink()
            broker.start()
            # If the broker stopped before it acknowledged the last batch, all of that comes again.
            async with client(broker) as listener:
                await listener.subscribe("indices/#", qos=1)
                await heard_through(listener, 6)
            assert await retained(broker) == sent[-1]
