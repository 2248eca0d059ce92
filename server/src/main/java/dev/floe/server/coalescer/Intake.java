package dev.floe.server.coalescer;

import com.google.common.util.concurrent.ThreadFactoryBuilder;
import com.google.common.util.concurrent.Uninterruptibles;
import dev.floe.server.catalog.Catalog;
import dev.floe.server.catalog.HostedSet;
import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Holding;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.RejectedExecutionException;

/**
 * Prepares requests for their rounds: it takes the digest that recognizes a resend, and has the
 * engine stage the keys. That is work for each key, so it is kept off the threads that all of a
 * client's keys pass through, which are its connection's and the dispatcher.
 *
 * <p>A request waits in the queue meanwhile, and its round waits for it. So the requests of one
 * stream are prepared side by side, and still take effect in order.
 */
public final class Intake implements AutoCloseable {
  /** For fewer bytes of keys, changing threads costs more than it saves. */
  private static final int LARGE_BYTES = 64 << 10;

  /** So many keep up with the dispatcher. */
  private static final int MAX_THREADS = 8;

  private final Catalog catalog;

  /** Its queue holds only requests that the {@link QueueBudget} has admitted. */
  private final ExecutorService threads =
      Executors.newFixedThreadPool(
          Math.min(MAX_THREADS, Runtime.getRuntime().availableProcessors()),
          new ThreadFactoryBuilder().setNameFormat("floe-intake-%d").setDaemon(true).build());

  public Intake(Catalog catalog) {
    this.catalog = catalog;
  }

  /** Prepares a small request now, on the calling thread. Returns whether it has. */
  static boolean prepareIfSmall(QueuedRequest queued) {
    boolean small = queued.request.keys().bytes() < LARGE_BYTES;
    if (small) {
      queued.takeDigest();
      queued.prepared.complete(null);
    }
    return small;
  }

  /** Until the request is prepared, its holding is the intake's. Then {@code done} is run. */
  void start(QueuedRequest queued, Holding holding, Runnable done) {
    try {
      threads.execute(() -> prepare(queued, holding, done));
    } catch (RejectedExecutionException | OutOfMemoryError noThread) {
      prepare(queued, holding, done);
    }
  }

  private void prepare(QueuedRequest queued, Holding holding, Runnable done) {
    try {
      queued.takeDigest();
      stage(queued, holding);
      queued.prepared.complete(null);
    } catch (RuntimeException | Error e) {
      queued.prepared.completeExceptionally(e);
    }
    done.run();
  }

  private void stage(QueuedRequest queued, Holding holding) {
    HostedSet set = catalog.find(queued.request.set().name());
    if (set != null) {
      SetDefinition definition = set.definition;
      KeyBatch keys = KeyWidths.forEngine(queued.request, definition);
      queued.staged =
          new QueuedRequest.Staged(definition, catalog.tables().engine().stage(keys, holding));
    }
  }

  /** Once it returns, no thread of the intake uses the engine. */
  @Override
  public void close() {
    threads.shutdown();
    Uninterruptibles.awaitTerminationUninterruptibly(threads);
  }
}
