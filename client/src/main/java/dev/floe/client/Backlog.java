package dev.floe.client;

import io.grpc.Status;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.function.Predicate;

/** A sender's slices that wait to be sent, in order. Used only in the sender's context. */
final class Backlog {
  private final Deque<KeySlice> slices = new ArrayDeque<>();
  private int keyCount;

  boolean isEmpty() {
    return slices.isEmpty();
  }

  int keyCount() {
    return keyCount;
  }

  /** Where the first slice goes. There must be one. */
  Destination nextDestination() {
    return slices.element().destination;
  }

  void add(KeySlice slice) {
    slices.add(slice);
    keyCount += slice.count;
  }

  /** Puts the slices of a batch that had no effect back at the front. */
  void takeBack(RequestBatch batch) {
    for (int i = batch.slices.size() - 1; i >= 0; i--) {
      KeySlice slice = batch.slices.get(i);
      slice.call.takeBack(slice);
      slices.addFirst(slice);
    }
    keyCount += batch.keyCount;
  }

  /** Starts the leading slices that fit one request. Those whose calls have ended are dropped. */
  List<KeySlice> startRun() {
    List<KeySlice> run = new ArrayList<>();
    KeySlice first = slices.element();
    int maxKeys = first.destination.maxBatchKeys();
    int keys = 0;
    long now = System.nanoTime();
    for (KeySlice slice = slices.peek();
        slice != null
            && (slice == first || first.mergesWith(slice))
            && keys + slice.count <= maxKeys;
        slice = slices.peek()) {
      slices.remove();
      keyCount -= slice.count;
      if (slice.call.timeout.endNanos() - now <= 0) {
        slice.call.abandon(slice.call.timeout.exceeded("its turn to be sent"));
      }
      if (slice.call.start(slice)) {
        run.add(slice);
        keys += slice.count;
      }
    }
    return run;
  }

  /** Fails some of the slices, and keeps the others in their order. */
  void fail(Predicate<KeySlice> which, Status status) {
    for (int left = slices.size(); left > 0; left--) {
      KeySlice slice = slices.remove();
      if (which.test(slice)) {
        keyCount -= slice.count;
        slice.call.fail(slice, status);
      } else {
        slices.add(slice);
      }
    }
  }

  void clear() {
    slices.clear();
    keyCount = 0;
  }
}
