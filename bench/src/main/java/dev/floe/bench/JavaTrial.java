package dev.floe.bench;

import com.sun.management.HotSpotDiagnosticMXBean;
import dev.floe.bench.TableTrial.Contender;
import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.ManagedTable;
import it.unimi.dsi.fastutil.Hash;
import it.unimi.dsi.fastutil.longs.LongOpenHashSet;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.lang.ref.Reference;
import java.util.SplittableRandom;
import java.util.function.IntConsumer;

/** The process that runs a {@link TableTrial} of Floe or fastutil. */
final class JavaTrial {
  private static final int BATCH_KEYS = 1 << 18;
  private static final int UNCOMMIT_MILLIS = 500;
  private static final int WARM_UP_KEYS = 12_000_000;

  private final TableTrial trial;
  private final long[] batch;
  private final byte[] outcomes = new byte[BATCH_KEYS];

  /** Puts this many keys of the batch. */
  private final IntConsumer table;

  private final double fullBytes;

  private JavaTrial(Engine engine, TableTrial trial) {
    this.trial = trial;
    this.batch = new long[BATCH_KEYS * trial.keyWords()];
    if (trial.table() == Contender.FASTUTIL) {
      LongOpenHashSet set = new LongOpenHashSet(trial.count());
      this.table = count -> addAll(set, count);
      this.fullBytes = Long.BYTES / Hash.DEFAULT_LOAD_FACTOR;
    } else {
      ManagedTable floe = new ManagedTable(engine, trial.spec(), new SplittableRandom().nextLong());
      this.table =
          count ->
              floe.apply(
                  new Batch(
                      Op.FIND_OR_PUT, KeyBatch.ofWords(batch, count, trial.keyWords()), outcomes));
      this.fullBytes = (double) floe.stats().memoryBytes() / floe.stats().capacity();
    }
  }

  /** Takes the components of a trial, and prints those of its result. */
  public static void main(String[] args) throws IOException, InterruptedException {
    Contender table = Contender.valueOf(args[0]);
    int keyBits = Integer.parseInt(args[1]);
    int count = Integer.parseInt(args[2]);
    int threads = Integer.parseInt(args[3]);
    int bucketSlots = Integer.parseInt(args[4]);
    try (Engine engine = new CpuEngine(EngineOptions.defaults(), threads)) {
      // A sixteenth of the keys, four bits narrower, gives the same layout and so the same code.
      int warmUpBits = keyBits > Long.SIZE ? keyBits : keyBits - 4;
      JavaTrial warmUp =
          new JavaTrial(
              engine, new TableTrial(table, warmUpBits, count / 16, threads, bucketSlots));
      warmUp.pass(OutcomeCodes.PUT);
      for (long done = 0; done < Math.min(WARM_UP_KEYS, count); done += count / 16) {
        warmUp.pass(OutcomeCodes.FOUND);
      }
      long before = residentBytes();
      JavaTrial timed =
          new JavaTrial(engine, new TableTrial(table, keyBits, count, threads, bucketSlots));
      double newNanos = timed.pass(OutcomeCodes.PUT);
      double againNanos = timed.pass(OutcomeCodes.FOUND);
      double resident;
      try {
        resident = (double) (residentBytes() - before) / count;
      } finally {
        // The warm-up table counts in both readings, and the real one in the second.
        Reference.reachabilityFence(warmUp);
        Reference.reachabilityFence(timed);
      }
      System.out.println(newNanos + " " + againNanos + " " + resident + " " + timed.fullBytes);
    }
  }

  private void addAll(LongOpenHashSet set, int count) {
    for (int i = 0; i < count; i++) {
      outcomes[i] = set.add(batch[i]) ? OutcomeCodes.PUT : OutcomeCodes.FOUND;
    }
  }

  /** Returns the nanoseconds a key, less those of making the keys and checking the answers. */
  private double pass(byte expected) {
    Keys keys = trial.keys();
    long nanos = 0;
    for (int from = 0; from < trial.count(); from += BATCH_KEYS) {
      int batchKeys = Math.min(BATCH_KEYS, trial.count() - from);
      keys.fill(batch, (long) from * trial.keyWords(), batchKeys * trial.keyWords());
      long start = System.nanoTime();
      table.accept(batchKeys);
      nanos += System.nanoTime() - start;
      Run.check(OutcomeCodes.count(outcomes, 0, batchKeys, expected), batchKeys, "right outcomes");
    }
    return (double) nanos / trial.count();
  }

  /** After a full collection, once the heap has given its free memory back. */
  private static long residentBytes() throws IOException, InterruptedException {
    HotSpotDiagnosticMXBean jvm =
        ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class);
    jvm.setVMOption("MinHeapFreeRatio", "0");
    jvm.setVMOption("MaxHeapFreeRatio", "0");
    ManagementFactory.getMemoryMXBean().gc();
    Thread.sleep(UNCOMMIT_MILLIS);
    return Child.statusBytes(ProcessHandle.current(), "VmRSS");
  }
}
