"""Runs steps one after another on a background thread, so that the pages stay responsive."""

import threading
from collections import deque
from typing import NamedTuple

from recapture.app.messages import message_of
from recapture.app.project import Project
from recapture.app.steps import ProjectStep
from recapture.backend.progress import WATCHER, Cancelled, Watcher


class Job(NamedTuple):
    """A step that is waiting or running, with the label that its progress and problems carry."""

    step: ProjectStep
    label: str
    place: str  # where a problem is to be shown


class Activity(NamedTuple):
    """What the runner is doing, for the sidebar's progress bar."""

    label: str
    share: float  # of all that was asked for
    waiting: int
    is_cancelled: bool


class Runner:
    """A queue of jobs, with a thread that lives for as long as there are any."""

    def __init__(self, project: Project) -> None:
        self._project, self._waiting = project, deque[Job]()
        self._lock, self._finished = threading.Lock(), 0
        self._running: tuple[Job, Watcher] | None = None
        self._thread: threading.Thread | None = None

    def submit(self, job: Job) -> None:
        self._project.claim(job.step)
        with self._lock:
            self._waiting.append(job)
            if self._thread is None:
                self._finished, self._thread = 0, threading.Thread(target=self._work, daemon=True)
                self._thread.start()

    def cancel(self) -> None:
        """Drop the waiting jobs, and ask the running one to stop."""
        with self._lock:
            self._waiting.clear()
            if self._running:
                self._running[1].is_cancelled = True

    def wait(self) -> None:
        if thread := self._thread:
            thread.join()

    @property
    def status(self) -> Activity | None:
        with self._lock:
            if not self._running:
                return None
            (job, watcher), waiting = self._running, len(self._waiting)
            done = self._finished + watcher.done / max(watcher.total, 1)
            share = round(done / (self._finished + 1 + waiting), 2)
            return Activity(job.label, share, waiting, watcher.is_cancelled)

    def _next(self) -> tuple[Job, Watcher] | None:
        """Count the last job as finished and take the next. With none left, give up the thread."""
        with self._lock:
            self._finished += self._running is not None
            self._running = (self._waiting.popleft(), Watcher()) if self._waiting else None
            self._thread = self._thread if self._running else None
            return self._running

    def _work(self) -> None:
        while running := self._next():
            job, watcher = running
            WATCHER.set(watcher)
            try:
                self._project.run(job.step)
            except Cancelled:
                self._project.report(job.place, f"{job.label}: cancelled.")
            except Exception as error:
                self._project.report(job.place, f"{job.label}: {message_of(error)}")
