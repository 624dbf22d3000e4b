"""Worker processes that keep an object of their own between calls, and never outlive their parent."""

import os
import pickle
import queue
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from ridezoo.base.errors import InputError, PluginError, users_traceback

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
"""The last is Windows's Ctrl-Break."""
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")} | {"VECLIB_MAXIMUM_THREADS": "1"}
POLL_S = 0.05
_HALT = b""


class WorkerError(InputError):
    """A worker process died, or its work raised an error."""


class Worker:
    """A new process that builds `make(halted)`, and runs that object's methods in the order in which they are called.

    `halted()` tells the object whether `halt` was called. The process ignores Ctrl-C and SIGTERM, which are for its
    parent to handle. It is started by loky, so without a fork and without importing the user's script. loky's pools
    would not do: they replace a process whose memory grows, and its object would be lost.
    """

    def __init__(self, make: Callable[[Callable[[], bool]], Any]) -> None:
        import cloudpickle
        from joblib.externals.loky.backend import get_context

        try:
            maker = cloudpickle.dumps(make)
        except Exception as error:
            raise InputError(
                f"Your function or class cannot be sent to a worker process: {error}. "
                "Let it open files and locks when it is first called, or use workers=1."
            ) from error
        context = get_context("loky")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, os.getpid(), maker), env=ONE_THREAD)
        with theirs:
            self._process.start()
        self._calls, self._received = 0, 0
        self._replies: dict[int, tuple[Any, Exception | None]] = {}
        self._halted = False

    def wait_until_ready(self) -> None:
        """Wait until the object is built, or raise what prevented that."""
        self.result(0)

    def call(self, method: str, *arguments: Any) -> int:
        """Queue a call, and return the ticket for its result."""
        self._send(pickle.dumps((method, arguments)))
        self._calls += 1
        return self._calls

    def halt(self) -> None:
        """Make `halted()` true from now on, even within a call."""
        if not self._halted:
            self._halted = True
            self._send(_HALT)

    def is_done(self, ticket: int) -> bool:
        """Tell whether a call has ended, after waiting for up to `POLL_S`."""
        try:
            while self._received <= ticket and self._pipe.poll(POLL_S):
                self._replies[self._received] = pickle.loads(self._pipe.recv_bytes())
                self._received += 1
        except (EOFError, OSError):
            raise self._death() from None
        if self._received <= ticket and not self._process.is_alive():
            raise self._death()
        return self._received > ticket

    def result(self, ticket: int) -> Any:
        """Wait for a call, and return or raise its outcome."""
        while not self.is_done(ticket):
            pass
        result, error = self._replies.pop(ticket)
        if error is not None:
            raise error
        return result

    def close(self) -> None:
        """End the process, whatever it is doing."""
        import psutil

        if self._process.is_alive():
            with suppress(psutil.NoSuchProcess):
                psutil.Process(self._process.pid).kill()
        self._process.join()
        self._pipe.close()

    def _send(self, message: bytes) -> None:
        try:
            self._pipe.send_bytes(message)
        except OSError:
            raise self._death() from None

    def _death(self) -> BaseException:
        self._process.join(5)
        code = self._process.exitcode or 0
        if code == -signal.SIGINT:  # it had not yet begun to ignore Ctrl-C
            return KeyboardInterrupt()
        name = next((known.name for known in signal.Signals if known == -code), None)
        cause = f"was killed by {name}" if name else f"ended with the exit code {code}"
        return WorkerError(f"A worker process {cause}{', perhaps for lack of memory' * (name == 'SIGKILL')}.")


def die_with(parent: int) -> None:
    """End this worker when the process that started it is gone. On Windows, `os.getppid` would never tell."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _serve(pipe: Any, parent: int, maker: bytes) -> None:
    """Threads read and write the pipe, so that neither process waits for the other to finish its work."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    die_with(parent)
    calls, halted, sender = queue.SimpleQueue[bytes](), threading.Event(), ThreadPoolExecutor(1)
    threading.Thread(target=_listen, args=(pipe, calls, halted), daemon=True).start()
    served = None

    def build() -> None:
        nonlocal served
        served = pickle.loads(maker)(halted.is_set)

    sender.submit(pipe.send_bytes, _reply("could not start", build))
    while True:
        method, arguments = pickle.loads(calls.get())
        sender.submit(pipe.send_bytes, _reply("failed", getattr(served, method), *arguments))


def _listen(pipe: Any, calls: queue.SimpleQueue[bytes], halted: threading.Event) -> None:
    try:
        while True:
            if (message := pipe.recv_bytes()) == _HALT:
                halted.set()
            else:
                calls.put(message)
    finally:
        os._exit(1)


def _reply(failure: str, function: Callable[..., Any], *arguments: Any) -> bytes:
    """Return the pickled result and error. Others' errors travel as text, since not all can be unpickled."""
    import cloudpickle  # a result may be of a class of the user's script

    try:
        return cloudpickle.dumps((function(*arguments), None), pickle.HIGHEST_PROTOCOL)
    except BaseException as error:
        if type(error) in (InputError, PluginError):
            return pickle.dumps((None, error))
        if isinstance(error, MemoryError):
            return pickle.dumps((None, MemoryError(str(error))))
        return pickle.dumps((None, WorkerError(f"A worker process {failure}:\n{users_traceback(error)}")))
