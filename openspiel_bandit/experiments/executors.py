"""Where a study's runs go: this process, forks of it, or any executor, such as Dask's."""

import concurrent.futures
import contextlib
import functools
import logging
import pickle
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, NamedTuple

from openspiel_bandit.core.errors import Error, InputError, TransientError, check_count
from openspiel_bandit.core.source import describe_failure
from openspiel_bandit.core.system import imports, processes
from openspiel_bandit.experiments.execution import execute
from openspiel_bandit.experiments.records import Result
from openspiel_bandit.experiments.runs import Run

_CONNECT_SECONDS = 10


def check_jobs(jobs: int, executor: object) -> int:
    """Returns the number of local processes."""
    if check_count("jobs", jobs, 1) > 1 and executor is not None:
        raise InputError("Pass --jobs for local processes or --scheduler (an executor), not both.")
    return int(jobs)


def outcomes(
    runs: Sequence[Run], executor: concurrent.futures.Executor | None, jobs: int
) -> Generator[tuple[Run, Result | Error], None, None]:
    """Yields each run's result or its Error, as it ends."""
    calls = [(run, functools.partial(execute, run)) for run in runs]
    if executor is not None:
        yield from _elsewhere(runs, executor)
    elif jobs == 1:
        yield from ((run, processes.attempt(call)) for run, call in calls)
    elif processes.CAN_FORK:
        yield from processes.forked(calls, jobs)
    else:
        with concurrent.futures.ProcessPoolExecutor(jobs) as pool:
            yield from _elsewhere(runs, pool)


class Cluster(concurrent.futures.Executor):
    """A Dask scheduler's workers."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError as error:
            raise InputError(
                "--scheduler needs Dask. Install this package with its extra: pip install "
                "'.[dask]'."
            ) from error
        for name in list(logging.root.manager.loggerDict):  # We say in one line what failed.
            if name.startswith(("distributed", "tornado", "asyncio", "concurrent")):
                logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start one with `dask "
                "scheduler`."
            ) from error
        self._address = address
        self._executor = self._client.get_executor(pure=False)

    def submit(self, fn: Callable[..., object], /, *args: object, **kwargs: object) -> Any:
        """Schedules a call."""
        try:
            return self._executor.submit(fn, *args, **kwargs)
        finally:
            self.check()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Disconnects."""
        with contextlib.suppress(Exception):
            self._client.close(timeout=2)

    def check(self) -> None:
        """Raises if the scheduler has gone."""
        if self._client.status != "running":
            raise TransientError(
                f"The Dask scheduler at {self._address} was lost. Finished runs are stored: start "
                "it again, and the same command runs only what is missing."
            )


class _Parcel(NamedTuple):
    """A run on its way to another process. It is opened there, where a failure can be reported."""

    sources: imports.Sources
    pickled: bytes

    def open(self) -> Run:
        imports.install(self.sources)
        return pickle.loads(self.pickled)


class _Job:
    """A run that becomes a parcel only if it is pickled."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def __reduce__(self) -> tuple[object, ...]:
        return _Parcel, (imports.gather(self._run.modules()), _dumps(self._run))

    def open(self) -> Run:
        return self._run


def _dumps(run: Run) -> bytes:
    """Dask's cloudpickle carries a notebook's classes along, though not a game's."""
    with contextlib.suppress(ImportError, pickle.PicklingError, TypeError):
        import cloudpickle

        return cloudpickle.dumps(run)
    return pickle.dumps(run)


def _work(job: _Job | _Parcel) -> Result | Error:
    return processes.attempt(lambda: execute(job.open()))


def _elsewhere(
    runs: Sequence[Run], executor: concurrent.futures.Executor
) -> Iterator[tuple[Run, Result | Error]]:
    futures = {executor.submit(_work, _Job(run)): run for run in runs}
    try:
        while futures:
            done = concurrent.futures.wait(futures, 0.5, concurrent.futures.FIRST_COMPLETED).done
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
