"""Work for the engines' tests, which another process must be able to import."""

import time


def slow_answer(cores, progress):
    time.sleep(0.5)
    return b"done"
