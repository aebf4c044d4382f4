"""Lets Ctrl-C stop a query. DuckDB would finish it first, however long it takes."""

import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Thread, current_thread, main_thread


@contextmanager
def on_ctrl_c(interrupt: Callable[[], None]) -> Iterator[None]:
    """Call `interrupt` at once, from a thread: a handler would wait for the query to return."""
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if current_thread() is not main_thread() or not ours:
        yield
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    listener = Thread(target=_listen, args=(reader, interrupt), daemon=True)
    listener.start()
    previous = signal.set_wakeup_fd(writer.fileno())
    try:
        if previous != -1:  # the caller's event loop needs it more
            signal.set_wakeup_fd(previous)
        yield
    finally:
        signal.set_wakeup_fd(previous)
        writer.shutdown(socket.SHUT_WR)
        listener.join()
        writer.close()
        reader.close()


def _listen(reader: socket.socket, interrupt: Callable[[], None]) -> None:
    while signals := reader.recv(64):
        if signal.SIGINT in signals:
            interrupt()
