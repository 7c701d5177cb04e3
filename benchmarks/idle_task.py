"""The baseline for the service: a stock Celery worker with a task that does nothing."""

import os

from celery import Celery


def nothing() -> None:
    pass


def idle_app(socket: str) -> Celery:
    url = f"redis+socket://{socket}"
    app = Celery("idle", broker=url, backend=url)
    app.task(name="nothing")(nothing)
    return app


if __name__ == "__main__":
    idle_app(os.environ["SOCKET"]).worker_main(["worker", "--concurrency=2", "--without-mingle"])
