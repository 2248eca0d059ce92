package dev.floe.server.cpu;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.limits.Heap;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.LaunchListener;
import dev.floe.server.table.ManagedTable;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableSpec;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * Runs a small set through the engine's loops, so that the JIT has compiled them when the first
 * large requests come. Interpreted, one such request would keep every other caller waiting for half
 * a second.
 */
public final class WarmUp {
  private static final int BATCH_KEYS = 16_384;
  private static final int BATCHES = 40;

  /** Its few megabytes are in no budget, so a heap with less room to spare does without. */
  private static final long LEAST_HEAP_BYTES = 2L << 30;

  private static final AtomicBoolean STARTED = new AtomicBoolean();

  private WarmUp() {}

  /**
   * Returns at once. The work is done once, on a thread and an engine of its own, in about a
   * second.
   */
  public static void start() {
    if (Heap.maxBytes() >= LEAST_HEAP_BYTES && !STARTED.getAndSet(true)) {
      Thread thread = new Thread(WarmUp::run, "floe-warm-up");
      thread.setDaemon(true);
      thread.start();
    }
  }

  private static void run() {
    SplittableRandom random = new SplittableRandom(0);
    TableSpec spec = new TableSpec(Scheme.ICEBERG, Long.SIZE, BATCH_KEYS, false, 0);
    long[] keys = new long[BATCH_KEYS];
    try (CpuEngine engine =
            new CpuEngine(new EngineOptions(0, BATCH_KEYS, LaunchListener.NONE), 2);
        ManagedTable table = new ManagedTable(engine, spec, 0)) {
      for (int batch = 0; batch < BATCHES; batch++) {
        Arrays.setAll(keys, i -> random.nextLong());
        for (Op op : List.of(Op.FIND_OR_PUT, Op.FIND_OR_PUT, Op.FIND)) {
          table.apply(new Batch(op, KeyBatch.of(keys)));
        }
      }
    }
  }
}
