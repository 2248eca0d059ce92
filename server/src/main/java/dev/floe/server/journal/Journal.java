package dev.floe.server.journal;

import dev.floe.server.catalog.CatalogListener;
import dev.floe.server.keys.Batch;
import dev.floe.server.retry.KeptAnswer;
import dev.floe.server.table.TableSpec;
import java.time.Duration;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Told of each change by the dispatcher, in order, and decides when answers may go out. */
public interface Journal extends CatalogListener {
  /**
   * One request's effect. Its batch stays valid until the next answer is released.
   *
   * @param generation the one that the set was in
   * @param batch with the keys as the table saw them, at the width to store
   * @param hits how many of the outcomes are PUT or REMOVED
   * @param changed those, and the keys that were FOUND and whose values it may have changed
   */
  record Write(
      long setId, long generation, Batch batch, int hits, int changed, @Nullable KeptAnswer kept) {}

  /** Keeps nothing, and so holds nothing back. */
  Journal NONE =
      new Journal() {
        @Override
        public void wrote(Write write) {}

        @Override
        public void whenSafe(Consumer<@Nullable Throwable> answer) {
          answer.accept(null);
        }

        @Override
        public void close() {}
      };

  /**
   * Sets aside the room that a write may need, before it starts. Returns the bytes, for {@link
   * #release}.
   *
   * @throws dev.floe.server.limits.RefusedException if there is none
   */
  default long claim(Batch write, TableSpec set, long nowNanos) {
    return 0;
  }

  /** Gives back claims whose writes are safe, or were refused. Safe from any thread. */
  default void release(long claimedBytes) {}

  /** Throws as {@link #claim} does if not even a set's creation, clear or drop can be stored. */
  default void checkRoomForSet() {}

  void wrote(Write write);

  /**
   * Calls {@code answer} with null once all changes so far would survive a power cut, or with the
   * fault that prevents it. Answers are released in the order given.
   */
  void whenSafe(Consumer<@Nullable Throwable> answer);

  /** Waits this long at most for a snapshot that is due. The dispatcher has to be running. */
  default void finishSnapshot(Duration timeout) {}

  /** Releases the last answers. Call it once the dispatcher has ended. */
  void close();
}
