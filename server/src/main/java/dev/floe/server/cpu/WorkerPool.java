package dev.floe.server.cpu;

import dev.floe.server.table.EngineFaultException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ForkJoinPool;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/**
 * Shares numbered tasks among the calling thread and its helpers. Tasks are claimed one at a time,
 * so the caller never waits for a helper that has not got a core.
 */
final class WorkerPool implements AutoCloseable {
  /** One of the numbered tasks. No two that run at once have the same {@code worker}. */
  @FunctionalInterface
  interface Task {
    void run(int worker, int task);
  }

  private final int workers;
  private final ForkJoinPool helpers;
  private final AtomicLong busyNanos = new AtomicLong();

  WorkerPool(int workers) {
    this.workers = workers;
    this.helpers = new ForkJoinPool(Math.max(1, workers - 1));
  }

  /** The number of threads, the caller's included. */
  int workers() {
    return workers;
  }

  /**
   * Runs tasks 0 to {@code count} - 1 and returns when all have ended.
   *
   * @param threads the most threads to use, the caller's included
   */
  void run(int threads, int count, Task task) {
    long startNanos = System.nanoTime();
    share(threads, count, task);
    busyNanos.addAndGet(System.nanoTime() - startNanos);
  }

  /** The time that all calls of {@link #run} have taken. */
  long busyNanos() {
    return busyNanos.get();
  }

  private void share(int threads, int count, Task task) {
    if (Math.min(threads, count) <= 1) {
      for (int next = 0; next < count; next++) {
        task.run(0, next);
      }
      return;
    }
    Job job = new Job(count, task);
    for (int worker = 1; worker < Math.min(threads, count); worker++) {
      int helper = worker;
      helpers.execute(() -> job.work(helper));
    }
    job.work(0);
    try {
      job.ended.join();
    } catch (CompletionException e) {
      throw new EngineFaultException("the CPU engine failed: " + e.getCause(), e);
    }
  }

  @Override
  public void close() {
    helpers.shutdown();
  }

  private static final class Job {
    final CompletableFuture<@Nullable Void> ended = new CompletableFuture<>();
    private final int count;
    private final Task task;
    private final AtomicInteger claimed = new AtomicInteger();
    private final AtomicInteger finished = new AtomicInteger();
    private final AtomicReference<@Nullable Throwable> failure = new AtomicReference<>();

    Job(int count, Task task) {
      this.count = count;
      this.task = task;
    }

    void work(int worker) {
      for (int next = claimed.getAndIncrement(); next < count; next = claimed.getAndIncrement()) {
        try {
          task.run(worker, next);
        } catch (RuntimeException | Error e) {
          failure.compareAndSet(null, e);
        }
        if (finished.incrementAndGet() == count) {
          end();
        }
      }
    }

    private void end() {
      Throwable thrown = failure.get();
      if (thrown == null) {
        ended.complete(null);
      } else {
        ended.completeExceptionally(thrown);
      }
    }
  }
}
