"""Run many computations, here or elsewhere, so that one that fails loses no other."""

import itertools
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

#: After a process dies, this many jobs a process run one by one: about all that were under way.
_SUSPECTS = 16
#: The seconds between two looks at a Dask cluster that has finished nothing.
_PATIENCE = 0.05

Job = Callable[[], Any]


class Outcome(NamedTuple):
    """A job's result or else its error, with the result's warnings and those of a user's code."""

    result: Any = None
    error: str = ""
    warnings: tuple[str, ...] = ()


def attempt(job: Job) -> Outcome:
    """Run a job, and neither raise nor warn."""
    with _own_warnings() as caught:
        try:
            result = job()
        except Exception as error:  # a user's cost function may raise anything
            return Outcome(None, f"{type(error).__name__}: {error}", tuple(dict.fromkeys(caught)))
    return Outcome(result, "", tuple(dict.fromkeys([*getattr(result, "warnings", ()), *caught])))


def run(jobs: Sequence[Job], n_jobs: int | None, progress: bool) -> list[Outcome]:
    """Attempt each job on joblib's current back end, and return the outcomes in order."""
    import joblib
    from tqdm import tqdm

    backend, _ = joblib.parallel.get_active_backend()
    pending = dict(enumerate(jobs))
    done = _on_dask(pending, backend) if hasattr(backend, "client") else _on_joblib(pending, n_jobs)
    outcomes = dict(tqdm(done, total=len(jobs), disable=not progress, unit="case"))
    return [outcomes[number] for number in range(len(jobs))]


def _numbered(number: int, job: Job) -> tuple[int, Outcome]:
    return number, attempt(job)


def _lost(error: BaseException) -> Outcome:
    return Outcome(error=f"{type(error).__name__}: {' '.join(str(error).split())}")


def _on_joblib(pending: dict[int, Job], n_jobs: int | None) -> Iterator[tuple[int, Outcome]]:
    """Yield each job's number and outcome as it is finished, even if worker processes die."""
    import joblib

    suspects = 0
    while pending:
        try:
            parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator_unordered")
        except ValueError:  # a back end that hands over its results only at the end
            parallel = joblib.Parallel(n_jobs=n_jobs)
        batch = list(itertools.islice(pending.items(), 1 if suspects else None))
        try:
            for number, outcome in parallel(joblib.delayed(_numbered)(*job) for job in batch):
                del pending[number]
                yield number, outcome
            suspects = max(suspects - 1, 0)
        except BrokenExecutor as error:
            # A death takes down the whole pool. To find its cause, run the next jobs one by one.
            if len(batch) > 1:
                suspects = _SUSPECTS * joblib.effective_n_jobs(n_jobs)
                continue
            number, suspects = batch[0][0], 0
            del pending[number]
            yield number, _lost(error)


def _on_dask(pending: dict[int, Job], backend: Any) -> Iterator[tuple[int, Outcome]]:
    """Do the same on a cluster, past joblib, which would wait for ever for a task that failed."""
    from distributed import KilledWorker

    backend.effective_n_jobs(-1)  # waits for a first worker, or raises
    batches = [dict(pending)]
    try:
        for batch in batches:
            for number, future in _finished(batch, backend):
                try:
                    outcome = future.result()
                except ImportError as error:
                    raise ImportError(
                        f"a Dask worker cannot import what the sweep needs ({error}): "
                        "install it on every worker"
                    ) from error
                except Exception as error:
                    # Dask blames every task that a dead worker held, so each gets a run alone.
                    if isinstance(error, KilledWorker) and len(batch) > 1:
                        batches.append({number: pending[number]})
                        continue
                    outcome = _lost(error)
                del pending[number]
                yield number, outcome
    except TimeoutError as error:  # every worker is gone, and none has come back
        for number in pending:
            yield number, _lost(error)


def _finished(jobs: dict[int, Job], backend: Any) -> Iterator[tuple[int, Any]]:
    """Submit jobs, and yield each one's number and future once it has succeeded or failed."""
    from distributed import as_completed
    from distributed.protocol.pickle import dumps

    # Sent as bytes and opened within the task, so that a failed import is that task's error.
    submit = partial(backend.client.submit, lambda data: pickle.loads(data)(), pure=False)
    numbers = {
        submit(dumps(partial(attempt, job)), **backend.submit_kwargs): number
        for number, job in jobs.items()
    }
    futures = as_completed(numbers, loop=backend.client.loop)
    try:
        while not futures.is_empty():
            if not futures.has_ready():
                backend.effective_n_jobs(-1)
                time.sleep(_PATIENCE)
            for future in futures.next_batch(block=False):
                yield numbers[future], future
    finally:
        backend.client.cancel([future for future in numbers if not future.done()])


_lock = threading.Lock()
_listeners: dict[int, list[str]] = {}
_capture = ExitStack()


@contextmanager
def _own_warnings() -> Iterator[list[str]]:
    """Collect the warnings of this thread.

    `warnings.catch_warnings` changes the whole process, so threads share one: the first to
    arrive enters it, and the last to go leaves it.
    """
    thread, caught = threading.get_ident(), list[str]()
    with _lock:
        if not _listeners:
            show = warnings.showwarning

            def route(message: Any, *details: Any, **more: Any) -> None:
                if (listener := _listeners.get(threading.get_ident())) is None:
                    show(message, *details, **more)
                else:
                    listener.append(str(message))

            _capture.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = route
        outer = _listeners.get(thread)  # a cost function may run a sweep of its own
        _listeners[thread] = caught
    try:
        yield caught
    finally:
        with _lock:
            if outer is None:
                del _listeners[thread]
            else:
                _listeners[thread] = outer
            if not _listeners:
                _capture.close()
