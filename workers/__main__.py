"""`python -m workers ROLE`: how the `clearing` command starts a role. Settings come from the environment."""

import logging
import os
import signal
import sys

from workers.processes import STOP_SIGNALS


def main(role: str, *flags: str) -> int:
    # Until a role has work to put down, it stops at once: even in an import, or in the compiler.
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_signal: os._exit(0))

    from clearing.errors import ClearingError
    from workers.logs import log, start_logging

    start_logging(role, form=os.environ.get("CLEARING_LOG_FORMAT") or "auto")
    try:
        _serve(role, flags)
    except ClearingError as error:
        for line in str(error).splitlines():
            log(logging.ERROR, "cannot go on", reason=line)
        return 2
    return 0


def _serve(role: str, flags: tuple[str, ...]) -> None:
    if role == "supervisor":
        from workers.supervisor import supervise

        supervise(keep="--keep" in flags)
        return

    from workers.logs import start_logging
    from workers.settings import load_settings

    settings = load_settings()
    start_logging(role, settings.log_level, settings.log_format)
    if role == "worker":
        from workers import worker

        worker.serve(settings)
    else:
        from workers import coordinator

        coordinator.serve(settings, listen="--no-listen" not in flags)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
