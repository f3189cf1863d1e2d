"""One set of threads for all the work on a scan, however that nests.

Kernels release the GIL and plain threads share them. Unlike numba's own thread pool this survives a fork, and no
sum depends on the number of threads.
"""

import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Crew:
    """Threads, and the tasks that none has taken yet. Work inside its `with` block is shared among them."""

    def __init__(self, count: int) -> None:
        self.count, self.open = count, list["Task[Any]"]()
        self._changed, self._helpers, self._at_work = threading.Condition(), list[threading.Thread](), False
        self._running = dict["Task[Any]", int]()  # and the thread of each

    def __enter__(self) -> None:
        self._token, self._at_work = _crew.set(self), True
        self.grow(self.count)

    def __exit__(self, *error: object) -> None:
        _crew.reset(self._token)
        with self.changing():
            self._at_work = False
        for helper in self._helpers:
            helper.join()

    def grow(self, count: int) -> None:
        """Any thread may call this, at any time."""
        with self._changed:
            self.count = max(self.count, count)
            while self._at_work and len(self._helpers) < self.count - 1:
                self._helpers.append(threading.Thread(target=self.work_until, args=(lambda: not self._at_work,)))
                self._helpers[-1].start()

    def unoccupied(self) -> int:
        """How many threads could work here now: this one, and those with nothing urgent to do."""
        with self._changed:
            outermost = {thread: task for task, thread in reversed(self._running.items())}
        occupied = {thread for thread, task in outermost.items() if not (task.aside or task.future.done())}
        return max(1, self.count - len(occupied - {threading.get_ident()}))

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self._changed:
            yield
            self._changed.notify_all()

    def work_until(self, done: Callable[[], bool], wanted: Collection["Task[Any]"] | None = None) -> None:
        """Run open tasks, the wanted ones first. A thread that waits for some must not get lost in one aside."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: done() or self._choose(wanted))
                if done() or not (task := self._choose(wanted)):
                    return
                self.open.remove(task)
                self._running[task] = threading.get_ident()
            try:
                task.run()
            finally:
                with self.changing():
                    del self._running[task], task  # it holds arrays

    def _choose(self, wanted: Collection["Task[Any]"] | None) -> "Task[Any] | None":
        suitable = (task for task in self.open if wanted is None or task in wanted or not task.aside)
        return min(suitable, key=lambda task: (task not in (wanted or ()), task.aside), default=None)


_crew: ContextVar[Crew] = ContextVar("crew")


class Task(Generic[Result]):
    """Work for a spare thread, or else for the thread that asks for its result. Work `aside` is the least urgent."""

    def __init__(self, work: Callable[[], Result], *, aside: bool = False) -> None:
        self._work, self._context = work, copy_context()
        self.aside, self.future = aside, Future[Result]()
        if crew := _crew.get(None):
            with crew.changing():
                crew.open.append(self)
        else:
            self.run()

    def run(self) -> None:
        try:
            self.future.set_result(self._context.run(self._work))
        except BaseException as error:
            self.future.set_exception(error)  # or others would wait for it forever
            if not isinstance(error, Exception):
                raise

    def result(self) -> Result:
        return results_of([self])[0]


def results_of(tasks: Collection[Task[Result]]) -> list[Result]:
    if crew := _crew.get(None):
        crew.work_until(lambda: all(task.future.done() for task in tasks), tasks)
    return [task.future.result() for task in tasks]


def thread_count() -> int:
    return crew.count if (crew := _crew.get(None)) else 1


def using_threads(count: int) -> AbstractContextManager[None]:
    """Within a crew that has as many, this block shares its threads."""
    return Crew(count) if count > thread_count() else nullcontext()


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    if not _crew.get(None):
        return list(map(function, items))
    return results_of([Task(partial(function, item)) for item in items])


def in_slabs(function: Callable[..., None], length: int, *arguments: Any) -> None:
    """Call `function(start, stop, *arguments)` on disjoint parts of `range(length)`."""
    parts = crew.unoccupied() if (crew := _crew.get(None)) else 1
    in_parallel(lambda part: function(length * part // parts, length * (part + 1) // parts, *arguments), range(parts))
