"""Server-sent events, from Redis's publish and subscribe."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress

from fastapi import APIRouter, Request
from fastapi.responses import StreamingResponse
from redis.exceptions import RedisError

from warmcone_service.errors import Overloaded
from warmcone_service.http.openapi import described
from warmcone_service.http.service import Service, service_of
from warmcone_service.store.subscription import Subscription

router = APIRouter(prefix="/v1", tags=["watching"])

MOST_STREAMS = 64
# Events are sent in batches this many seconds apart, and a comment after this much silence.
BATCH, KEEP_ALIVE = 0.05, 5.0
LARGEST_BATCH = 500


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/events", response_class=EventStream, **described(None, 429, 503))
async def watch_events(request: Request) -> EventStream:
    """`solve` for each tick, with its history entry; `job` for progress; `deleted` for a problem.

    The stream ends if Redis goes away or fails over. Events are not replayed: after a reconnect,
    read the problem's history. Watch it with `curl -N`: the reference's page cannot show a stream.
    """
    service = service_of(request)
    if service.streams >= MOST_STREAMS:
        raise Overloaded(f"events: {MOST_STREAMS} streams are already open")
    subscription = await service.link.subscribe(request.state.namespace)
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return EventStream(_events(service, subscription), headers=headers)


async def _events(service: Service, subscription: Subscription) -> AsyncIterator[bytes]:
    service.streams, sent = service.streams + 1, time.monotonic()
    try:
        yield b"retry: 1000\n\n"
        with suppress(RedisError):
            while not service.closing:
                await asyncio.sleep(BATCH)
                while batch := await subscription.waiting(LARGEST_BATCH):
                    yield b"".join(map(_worded, batch))
                    sent = time.monotonic()
                    if len(batch) < LARGEST_BATCH:
                        break
                if time.monotonic() > sent + KEEP_ALIVE:
                    yield b":\n\n"
                    sent = time.monotonic()
    finally:
        service.streams -= 1
        await asyncio.shield(subscription.close())


def _worded(event: bytes) -> bytes:
    kind, _, data = event.partition(b" ")
    return b"event: %s\ndata: %s\n\n" % (kind, data)
