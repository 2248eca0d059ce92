package dev.floe.server.table;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.limits.Heap;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Runs just those keys of a batch that have some outcome, and gives them their new ones, and their
 * new values.
 */
public final class BatchFilter {
  /** Two of the clients' usual requests, in a megabyte. */
  public static final int USUAL_KEYS = 1 << 17;

  private static final int SPARE_BYTES = 64;

  private final int maxKeys;
  private final byte[] packed;
  private final byte[] answers;

  /**
   * A filter that goes through a batch this many keys at a time, or fewer if they are wide.
   *
   * @throws dev.floe.server.limits.NoMemoryException if the heap has no room for them
   */
  public BatchFilter(int maxKeys) {
    this.maxKeys = maxKeys;
    this.packed = Heap.allocate(maxKeys * Long.BYTES + SPARE_BYTES);
    this.answers = Heap.allocate(maxKeys + 1);
  }

  /** Shows each stage, in their order, the keys that still have this outcome, if there are any. */
  public void run(Batch batch, byte outcome, List<Consumer<Batch>> stages) {
    int runKeys = maxKeys * Long.BYTES / Math.max(Long.BYTES, batch.keys().keyBytes());
    for (int from = 0, runs = (batch.size() - 1) / runKeys + 1; runs > 0; runs--) {
      Batch run = batch.slice(from, (batch.size() - from) / runs);
      runStages(run, outcome, stages);
      from += run.size();
    }
  }

  private void runStages(Batch run, byte outcome, List<Consumer<Batch>> stages) {
    Batch picked = run;
    int left = run.count(outcome);
    for (int stage = 0; stage < stages.size() && left > 0; stage++) {
      if (left < picked.size()) {
        run.copyKeysWith(outcome, ByteBuffer.wrap(packed));
        picked = new Batch(run.op(), KeyBatch.packed(packed, left, run.keys().keyBytes()), answers);
        picked.fill(outcome);
        picked = picked.withValues(pickValues(run, outcome, left));
      }
      stages.get(stage).accept(picked);
      if (picked.size() < run.size()) {
        returnValues(picked.values(), run, outcome);
      }
      left = picked.count(outcome);
      if (left < picked.size() && picked.size() < run.size()) {
        run.replace(outcome, answers);
      }
    }
  }

  private static @Nullable ValueBatch pickValues(Batch run, byte outcome, int count) {
    ValueBatch all = run.values();
    if (all == null) {
      return null;
    }
    long[] picked = new long[count];
    for (int i = 0, next = 0; next < count; i++) {
      picked[next] = all.get(i);
      next += run.outcome(i) == outcome ? 1 : 0;
    }
    return new ValueBatch(all.merge(), all.bytes(), picked);
  }

  private static void returnValues(@Nullable ValueBatch picked, Batch run, byte outcome) {
    ValueBatch all = run.values();
    for (int i = 0, next = 0; picked != null && all != null && i < run.size(); i++) {
      if (run.outcome(i) == outcome) {
        all.set(i, picked.get(next++));
      }
    }
  }
}
