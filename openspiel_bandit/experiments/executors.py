"""Where a study's runs go: this process, forks of it, or any executor, such as Dask's."""

import concurrent.futures
import contextlib
import dataclasses
import functools
import itertools
import logging
import pickle
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import cloudpickle
import loky

from openspiel_bandit.core.errors import Error, InputError, TransientError, check_count
from openspiel_bandit.core.source import describe_failure
from openspiel_bandit.core.system import imports, processes
from openspiel_bandit.experiments.execution import execute
from openspiel_bandit.experiments.records import Result
from openspiel_bandit.experiments.runs import Run

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.25
_OPENING = threading.Lock()  # A worker's threads must not import a user's files at once.


def check_jobs(jobs: int, executor: object) -> int:
    """Returns the number of local processes."""
    if check_count("jobs", jobs, 1) > 1 and executor is not None:
        raise InputError("Pass --jobs for local processes or --scheduler (an executor), not both.")
    return int(jobs)


def as_executor(given: Any) -> concurrent.futures.Executor | None:
    """Returns the executor that a user passed, which may be a Dask client or its executor."""
    if distributed := sys.modules.get("distributed"):
        client = getattr(given, "_client", given)
        if isinstance(client, distributed.Client) and not isinstance(given, Cluster):
            return Cluster(client, given if client is not given else None)
    if given is not None and not hasattr(given, "submit"):
        raise InputError(
            f"executor is a concurrent.futures.Executor or a Dask Client; got {given!r}."
        )
    return given


def outcomes(
    runs: Sequence[Run], executor: concurrent.futures.Executor | None, jobs: int
) -> Generator[tuple[Run, Result | Error], None, None]:
    """Yields each run's result or its Error, as it ends."""
    if executor is not None:
        yield from _elsewhere(runs, executor)
        return
    calls = {run: functools.partial(execute, run) for run in runs}
    if jobs == 1:
        yield from ((run, processes.attempt(call)) for run, call in calls.items())
        return
    ours = [run for run in runs if run.is_ours and processes.CAN_FORK]
    yield from processes.forked([(run, calls.pop(run)) for run in ours], jobs)
    if calls:
        pool = loky.ProcessPoolExecutor(jobs)
        try:
            yield from _elsewhere(list(calls), pool)
        finally:
            pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def connected(address: str) -> Iterator["Cluster"]:
    """Yields the workers of the Dask scheduler at an address."""
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. Install this package with its extra: pip install '.[dask]'."
        ) from error
    for name in list(logging.root.manager.loggerDict):  # We say in one line what failed.
        if name.startswith(("distributed", "tornado", "asyncio", "concurrent")):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from error
    try:
        yield Cluster(client)
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=2)


class Cluster(concurrent.futures.Executor):
    """A Dask client's workers."""

    def __init__(self, client: Any, executor: concurrent.futures.Executor | None = None) -> None:
        self._client = client
        self._executor = executor or client.get_executor(pure=False)

    def submit(self, fn: Callable[..., object], /, *args: object, **kwargs: object) -> Any:
        """Schedules a call."""
        try:
            return self._executor.submit(fn, *args, **kwargs)
        finally:
            self.check()

    def share(self, parcel: "_Parcel") -> Any:
        """Sends a parcel once, and returns what stands for it. `scatter` would wait for workers."""
        import dask

        with dask.config.set({"distributed.admin.large-graph-warning-threshold": 2**62}):
            return self._client.submit(_as_it_is, parcel.sealed(), pure=False)

    def check(self) -> None:
        """Raises if the scheduler has gone."""
        if self._client.status != "running":
            raise TransientError(
                "The Dask scheduler was lost. Finished runs are stored: start it again, and the "
                "same command runs only what is missing."
            )


class _Parcel:
    """One game's runs. They are pickled only if they leave, and opened where they are run."""

    def __init__(self, runs: list[Run]) -> None:
        self._runs = runs

    def __reduce__(self) -> tuple[object, ...]:
        return _as_it_is, (self.sealed(),)

    def sealed(self) -> "_Sealed":
        if not hasattr(self, "_sealed"):
            modules = {name for run in self._runs for name in run.modules()}
            self._sealed = _Sealed(imports.gather(sorted(modules)), cloudpickle.dumps(self._runs))
        return self._sealed

    def open(self) -> list[Run]:
        return self._runs


@dataclasses.dataclass(frozen=True)
class _Sealed:
    sources: imports.Sources
    pickled: bytes

    def open(self) -> list[Run]:
        with _OPENING:
            imports.install(self.sources)
            return pickle.loads(self.pickled)


def _as_it_is(sealed: _Sealed) -> _Sealed:
    return sealed


def _work(parcel: _Parcel | _Sealed, number: int) -> Result | Error:
    return processes.attempt(lambda: execute(parcel.open()[number]))


def _elsewhere(
    runs: Sequence[Run], executor: concurrent.futures.Executor
) -> Iterator[tuple[Run, Result | Error]]:
    futures: dict[concurrent.futures.Future[Result | Error], Run] = {}
    try:
        for _, group in itertools.groupby(runs, lambda run: run.arena.name):
            parcel = _Parcel(own := list(group))
            sent = executor.share(parcel) if isinstance(executor, Cluster) else parcel
            futures |= {executor.submit(_work, sent, k): run for k, run in enumerate(own)}
        while futures:
            done = concurrent.futures.wait(futures, _POLL_SECONDS).done
            done |= {future for future in futures if future.cancelled()}
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                try:
                    outcome = future.result()
                except Error as error:
                    outcome = error
                except (Exception, concurrent.futures.CancelledError) as error:
                    _check(executor)
                    ours = isinstance(error, pickle.PicklingError | TypeError | AttributeError)
                    outcome = (Error if ours else TransientError)(describe_failure(error))
                yield futures.pop(future), outcome
            if futures:
                _check(executor)
    finally:
        for future in futures:
            future.cancel()


def _check(executor: concurrent.futures.Executor) -> None:
    if isinstance(executor, Cluster):
        executor.check()
