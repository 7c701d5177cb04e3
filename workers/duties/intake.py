"""Takes entries off the snapshot stream, a batch in one write."""

import logging
import time

from clearing.ledger import intake
from clearing.ledger.pacing import pause_after
from workers.duties.duty import Duty
from workers.logs import log

_SETTLED = {"rejected": "snapshot rejected at intake", "repeat": "snapshot repeats an earlier one"}


class Intake(Duty):
    _last_arrival = 0.0

    def step(self) -> float:
        if arrivals := intake.peek(self.office.ledger):
            states = intake.admit(self.office.ledger, arrivals)
            self.office.jobs_queued.set()
            self._last_arrival = time.monotonic()
            for arrival in arrivals:
                if message := _SETTLED.get(states.get(arrival.entry, "")):
                    log(logging.INFO, message, id=arrival.id, entry=arrival.entry)
        return pause_after(time.monotonic() - self._last_arrival)
