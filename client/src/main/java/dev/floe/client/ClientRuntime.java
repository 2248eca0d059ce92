package dev.floe.client;

import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.Semaphore;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/**
 * What the sets of one client share: a timer, the thread that completes futures, and the senders.
 * Both threads are daemons that end when idle, so they are never shut down and no late task is
 * rejected.
 */
final class ClientRuntime {
  /** For async calls from their start until their futures' callbacks have run. */
  private static final int MAX_UNDELIVERED_BYTES = 64 << 20;

  private static final Duration CLOSE_GRACE = Duration.ofSeconds(5);

  private final ScheduledThreadPoolExecutor timer =
      new ScheduledThreadPoolExecutor(1, task -> daemon(new Thread(task, "floe-client-timer")));
  private final ThreadPoolExecutor callbacks =
      new ThreadPoolExecutor(
          0,
          1,
          1,
          TimeUnit.SECONDS,
          new LinkedBlockingQueue<>(),
          task -> daemon(new CallbackThread(task)));
  private final Semaphore undelivered = new Semaphore(MAX_UNDELIVERED_BYTES, true);
  private final Map<Endpoint, SenderPool> pools = new ConcurrentHashMap<>();
  private final Set<ShardSender> activeSenders = new HashSet<>();
  private volatile boolean closed;

  ClientRuntime() {
    timer.setRemoveOnCancelPolicy(true);
    timer.setKeepAliveTime(1, TimeUnit.SECONDS);
    timer.allowCoreThreadTimeOut(true);
  }

  ScheduledExecutorService timer() {
    return timer;
  }

  SenderPool senders(Endpoint endpoint) {
    return pools.computeIfAbsent(endpoint, server -> new SenderPool(server, this));
  }

  /**
   * Waits for room for one more async call, and returns the executor, good for one task, that
   * completes its future. A callback does not wait, since it is the one that makes room.
   */
  Executor reserveDelivery(long answerBytes, Timeout timeout) {
    if (Thread.currentThread() instanceof CallbackThread) {
      return callbacks;
    }
    int bytes = KeySlice.OVERHEAD_BYTES + (int) Math.min(answerBytes, MAX_UNDELIVERED_BYTES / 4);
    timeout.acquire(undelivered, bytes, () -> "earlier async calls and their callbacks");
    return completion ->
        callbacks.execute(
            () -> {
              try {
                completion.run();
              } finally {
                undelivered.release(bytes);
              }
            });
  }

  /** Notes that a sender has work; false if it is too late for that. */
  synchronized boolean activate(ShardSender sender) {
    return !closed && activeSenders.add(sender);
  }

  synchronized void deactivate(ShardSender sender) {
    activeSenders.remove(sender);
    notifyAll();
  }

  boolean isClosed() {
    return closed;
  }

  /** Gives the calls under way a little time, and fails the rest. */
  void close() {
    closed = true;
    activeSenders().forEach(ShardSender::drain);
    awaitIdle();
    activeSenders().forEach(sender -> sender.abort(ClientStatuses.CLOSED));
  }

  private synchronized List<ShardSender> activeSenders() {
    return List.copyOf(activeSenders);
  }

  private synchronized void awaitIdle() {
    Timeout grace = Timeout.start(CLOSE_GRACE);
    try {
      while (!activeSenders.isEmpty() && !grace.hasPassed()) {
        TimeUnit.NANOSECONDS.timedWait(this, grace.remainingNanos());
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private static Thread daemon(Thread thread) {
    thread.setDaemon(true);
    return thread;
  }

  private static final class CallbackThread extends Thread {
    CallbackThread(Runnable task) {
      super(task, "floe-client-callbacks");
    }
  }
}
