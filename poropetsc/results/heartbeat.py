"""Usage: heartbeat.py LOCK OWNER PID SECONDS. Keeps changing a lock's file while a run lives.

It is a process, because PETSc holds up all threads of Python for as long as it factors a matrix.
"""

import itertools
import os
import select
import signal
import sys
from contextlib import suppress
from pathlib import Path


def main(lock: Path, owner: bytes, run: int, interval: float) -> None:
    for number in (signal.SIGTERM, signal.SIGUSR1):  # SLURM sends them to all of a job.
        signal.signal(number, signal.SIG_IGN)
    for beat in itertools.count():
        if select.select([sys.stdin], [], [], interval)[0] or os.getppid() != run:
            return
        # Other nodes see a change for certain only once the file has been closed.
        with suppress(OSError), lock.open("r+b") as file:
            if (found := file.readline().rstrip()) == owner:
                file.write(b"%d\n" % beat)
            elif found:  # This run was suspended for so long that another took it for dead.
                message = f"poropetsc: error: {lock.parent}: another run has taken this folder"
                with suppress(OSError):
                    print(message, file=sys.stderr, flush=True)
                os.kill(run, signal.SIGKILL)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2].encode(), int(sys.argv[3]), float(sys.argv[4]))
