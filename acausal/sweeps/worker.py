"""The program of a local worker process.

It reads pickled requests from its standard input, and answers each on its standard output. The first request is the
packed plan, which it acknowledges with None. Each later one is the number of a case, which it answers with the outcome.
"""

from __future__ import annotations

import os
import pickle
import sys
import threading
from queue import SimpleQueue
from typing import Any

from acausal.sweeps.packing import unpack


def main() -> None:
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    with os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # what a solver prints must not land among the replies
        plan = unpack(requests.get())
        reply = None
        while True:
            pickle.dump(reply, replies)
            replies.flush()
            reply = plan.run(requests.get())


def _listen(requests: SimpleQueue[Any]) -> None:
    """Read in a thread of its own, so that the worker exits when the pipe closes, even in the middle of a run."""
    try:
        with open(sys.stdin.fileno(), "rb", closefd=False) as pipe:
            while True:
                requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
