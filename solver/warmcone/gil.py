"""Keeps a long loop in Python from starving the process's other threads.

CPython takes the GIL from a thread only if another has waited for a whole switch interval, and
each release starts that wait again. A loop of short kernels releases it all the time, and has it
back before a waiter on another core is awake. Left alone, it can hold the GIL for seconds.
"""

import threading
import time

# Seconds. A pause has to last until a waiting thread has woken; Linux adds 50 µs to it.
TURN, PAUSE = 1e-3, 2e-5
_turn_ends = 0.0


def give_way() -> None:
    """Call it in every iteration. It pauses once a turn, and never in a program of one thread."""
    global _turn_ends
    if time.monotonic() > _turn_ends and threading.active_count() > 1:
        _turn_ends = time.monotonic() + TURN
        time.sleep(PAUSE)
