"""How one thread wakes another."""

import threading


class Signal:
    """Any thread may `set` it, and one may `wait`. Sets that no wait has taken yet count as one.

    It is a bare lock. An Event, a Condition or a Semaphore is slower, and a KeyboardInterrupt
    could leave its inner lock held. gevent may swap a Queue for one that fails between real
    threads.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._lock.acquire()

    def set(self) -> None:
        try:
            self._lock.release()
        except RuntimeError:  # It is set already.
            pass

    def wait(self, seconds: float = -1) -> bool:
        """False if the time ran out. By default there is no limit."""
        return self._lock.acquire(timeout=seconds)
