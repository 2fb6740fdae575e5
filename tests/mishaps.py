"""The command with a mishap built in, at a moment that does not depend on the machine's speed.

    python mishaps.py '[FATE, PATTERN, NUMBER, RANK]' ARGUMENTS...

The mishap comes just before the NUMBER-th renaming to a path that matches PATTERN, which is how every result
gets its name; or, with the pattern "call", at the NUMBER-th call of a function. With no arguments, each line
of input is such a command line as JSON, and is run in a fork, which saves starting Python again.
"""

import errno
import json
import os
import resource
import signal
import sys
import tempfile
import time
from fnmatch import fnmatch

from ashda.cli import main
from ashda.modes import turning


def strike(fate):
    if fate == "full":
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if fate == "stall":
        print("stalled", flush=True)
        time.sleep(3600)
    os.kill(os.getpid(), signal.Signals[fate])


def suffer(plan, arguments):
    """The exit code, and how many moments there were."""
    (fate, pattern, number, rank), moments = plan, 0

    def moment(*_):
        nonlocal moments
        moments += 1
        if moments == number:
            strike(fate)

    def renaming(event, details):
        if event == "os.rename" and fnmatch(str(details[1]), pattern):
            moment()

    if fate == "limit":
        resource.setrlimit(resource.RLIMIT_FSIZE, (number, number))
    elif pattern == "call":
        sys.settrace(moment)
    elif fate and rank in (None, int(os.environ.get("PMI_RANK", 0))):
        sys.addaudithook(renaming)
    return main(arguments), moments


def serve():
    """Answer each line with the exit code, the count of moments and the output. The first has no mishap."""
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    with tempfile.TemporaryFile("w+") as sys.stdout:
        sys.stderr = sys.stdout
        print(json.dumps([main(json.loads(input())[1]), 0, ""]), file=answers, flush=True)
    for line in sys.stdin:
        reading, writing = os.pipe()
        if not (child := os.fork()):
            sys.stdout = sys.stderr = os.fdopen(writing, "w", 1)
            try:
                code, moments = suffer(*json.loads(line))
                sys.settrace(None)
                print(f"\0{moments}")
                os._exit(code)
            finally:
                os._exit(99)
        os.close(writing)
        with os.fdopen(reading) as pipe:
            printed, _, moments = pipe.read().partition("\0")
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        print(json.dumps([code, int(moments or 0), printed]), file=answers, flush=True)
    os._exit(0)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job inherits it ignored
    turning.CHECKPOINT_EVERY = 0  # at every time, instead of by the clock
    sys.exit(suffer(json.loads(sys.argv[1]), sys.argv[2:])[0] if sys.argv[1:] else serve())
