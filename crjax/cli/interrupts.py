"""Ctrl-C, which must stop a run whatever it is doing."""

import os
import signal
import socket
import threading

from crjax.render.files import remove_partial_files

INTERRUPTED = 130


def stop_at_once() -> None:
    """Make Ctrl-C end the process at once, from a thread of its own.

    A KeyboardInterrupt would be lost in JAX's garbage-collection hook, or wait for a compiler.

    So a thread of its own ends the process. Every file is written whole or not at all.
    """
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    listener, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach())
    signal.signal(signal.SIGINT, lambda *_: _stop())

    def watch() -> None:
        while listener.recv(1) != bytes([signal.SIGINT]):
            pass
        _stop()

    threading.Thread(target=watch, daemon=True).start()


def _stop() -> None:
    remove_partial_files()
    os._exit(INTERRUPTED)
