package dev.floe.bench;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.v1.SetSpec;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.function.IntFunction;
import java.util.function.ToIntFunction;

/** Keeps a server busy with asynchronous calls. */
final class Load {
  static final int BATCH_KEYS = 65_536;
  static final int BATCHES_IN_FLIGHT = 8;
  static final String SET = "bench";

  private Load() {}

  /**
   * Makes calls with a bounded number under way, and returns the millions of keys a second.
   *
   * @param rightKeys counts the keys of an answer that are as they should be
   */
  static <T> double drive(
      int calls, int inFlight, long keys, IntFunction<Future<T>> call, ToIntFunction<T> rightKeys)
      throws ExecutionException, InterruptedException {
    Queue<Future<T>> open = new ArrayDeque<>();
    long right = 0;
    long start = System.nanoTime();
    for (int i = 0; i < calls; i++) {
      if (open.size() == inFlight) {
        right += rightKeys.applyAsInt(open.remove().get());
      }
      open.add(call.apply(i));
    }
    while (!open.isEmpty()) {
      right += rightKeys.applyAsInt(open.remove().get());
    }
    long nanos = System.nanoTime() - start;
    Run.check(right, keys, "right outcomes");
    return Run.rate(keys, nanos);
  }

  static FloeSet createSet(FloeClient client, long capacity) {
    return createSet(client, Keys.BITS, capacity);
  }

  static FloeSet createSet(FloeClient client, int keyBits, long capacity) {
    return client.create(
        SET, SetSpec.newBuilder().setKeyBits(keyBits).setCapacity(capacity).build());
  }

  /** Puts new keys in a set, and returns the millions of keys a second. */
  static double putNew(FloeSet set, long[][] batches)
      throws ExecutionException, InterruptedException {
    return putNew(set, batches, () -> {});
  }

  /** The same, and runs {@code halfWay} before it sends the middle batch. */
  static double putNew(FloeSet set, long[][] batches, Runnable halfWay)
      throws ExecutionException, InterruptedException {
    return drive(
        batches.length,
        BATCHES_IN_FLIGHT,
        count(batches),
        i -> {
          if (i == batches.length / 2) {
            halfWay.run();
          }
          return set.findOrPutAsync(batches[i]);
        },
        outcomes -> outcomes.count(Outcome.PUT));
  }

  /** {@link #putNew} on a set of the right size, which it then drops. */
  static double fillAndDrop(FloeClient client, long[][] batches)
      throws ExecutionException, InterruptedException {
    return fillAndDrop(client, Keys.BITS, batches);
  }

  /** The same on a set of any width that holds the keys. */
  static double fillAndDrop(FloeClient client, int keyBits, long[][] batches)
      throws ExecutionException, InterruptedException {
    double rate = putNew(createSet(client, keyBits, count(batches)), batches);
    client.drop(SET);
    return rate;
  }

  static long count(long[][] batches) {
    return (batches.length - 1L) * batches[0].length + batches[batches.length - 1].length;
  }
}
