package dev.floe.server.journal;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.floe.server.catalog.Catalog;
import dev.floe.server.catalog.Export;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.catalog.TaskQueue;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.Supplier;

/**
 * Reads the live sets for a snapshot or a backup, on a thread that may block. It holds writers up
 * for one portion at a time, and shows only changes that are synced.
 *
 * @param checkpoint is run before each read, and may throw to give up
 */
record SetReader(Catalog catalog, TaskQueue tasks, Runnable checkpoint) {
  private static final Duration MEMORY_PAUSE = Duration.ofMillis(200);

  /** Takes keys, each followed by its value if it has one. They are valid during the call. */
  @FunctionalInterface
  interface Portions {
    void take(long generation, KeyBatch entries) throws IOException;
  }

  /** Runs work between two rounds. Throws a {@link RefusedException} if the server is stopping. */
  <T> T call(Supplier<T> work) {
    return await(tasks.submit(work));
  }

  /** Reads as an export does. Returns false if the set was cleared or dropped before the end. */
  boolean read(SetDescription set, Portions portions) throws IOException {
    try (Export export =
        new Export(tasks, catalog, new SetTarget(set.name(), set.id()), () -> {})) {
      while (!export.finished()) {
        KeyBatch entries = next(export);
        portions.take(export.generation(), entries);
      }
      return true;
    } catch (RefusedException e) {
      if (e.reason() != Reason.NOT_FOUND && e.reason() != Reason.ID_MISMATCH) {
        throw e;
      }
      return false;
    }
  }

  /** Waits out a lack of memory, since a new attempt would meet it too. */
  private KeyBatch next(Export export) {
    while (true) {
      checkpoint.run();
      try {
        return await(export.next());
      } catch (RefusedException e) {
        if (e.reason() != Reason.OVERLOADED) {
          throw e;
        }
        Uninterruptibles.sleepUninterruptibly(MEMORY_PAUSE);
      }
    }
  }

  private static <T> T await(CompletableFuture<T> answer) {
    try {
      return answer.join();
    } catch (CompletionException e) {
      throw e.getCause() instanceof RefusedException failure ? failure : e;
    }
  }
}
