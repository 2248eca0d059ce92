package dev.floe.bench;

import dev.floe.bench.TableTrial.Contender;
import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.ManagedTable;
import dev.floe.server.table.Permutation;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.SetTable;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.ValueSpec;
import dev.floe.server.table.ValuedTable;
import it.unimi.dsi.fastutil.longs.Long2IntOpenHashMap;
import java.io.IOException;
import java.util.Arrays;
import java.util.SplittableRandom;
import java.util.function.IntConsumer;

/**
 * Counts 64-bit keys in a presized table of Floe or fastutil, and checks every running count. Like
 * a {@link TableTrial}, each has a process of its own.
 */
final class CountTrial {
  enum Traffic {
    /** Each key twice, all in a random order. */
    UNIFORM,
    /** One key {@link #HOT_REPEATS} times, and then the next. */
    HOT
  }

  static final int HOT_REPEATS = 1_000_000;
  static final ValueSpec COUNTS = new ValueSpec(ValueSpec.Kind.COUNT, Integer.SIZE);

  private static final int BATCH_KEYS = 1 << 18;

  private final int capacity;
  private final Keys keys;
  private final long[] batch = new long[BATCH_KEYS];
  private final long[] counts = new long[BATCH_KEYS];
  private final long[] expected = new long[BATCH_KEYS];

  /** Counts this many keys of the batch. */
  private final IntConsumer table;

  private int batchKeys;
  private long sent;
  private long nanos;

  private CountTrial(Engine engine, Contender contender, int keyBits, int capacity) {
    this.capacity = capacity;
    this.keys = new Keys(keyBits);
    if (contender == Contender.FASTUTIL) {
      Long2IntOpenHashMap map = new Long2IntOpenHashMap(capacity);
      this.table = count -> addAll(map, count);
    } else {
      TableSpec spec = new TableSpec(Scheme.ICEBERG, keyBits, capacity, false, 0, COUNTS);
      SetTable floe =
          ValuedTable.around(new ManagedTable(engine, spec, new SplittableRandom()), spec);
      byte[] outcomes = new byte[BATCH_KEYS];
      this.table = count -> addAll(floe, count, outcomes);
    }
  }

  /** Returns millions of keys a second. Only Floe uses the threads. */
  static double rate(Run run, Contender table, Traffic traffic, int capacity, int threads)
      throws IOException, InterruptedException {
    return TableTrial.figures(run, Child.java(CountTrial.class, table, traffic, capacity, threads))[
        0];
  }

  /** Takes the arguments of {@link #rate}, and prints its result. */
  public static void main(String[] args) {
    Contender table = Contender.valueOf(args[0]);
    Traffic traffic = Traffic.valueOf(args[1]);
    int capacity = Integer.parseInt(args[2]);
    try (Engine engine = new CpuEngine(EngineOptions.defaults(), Integer.parseInt(args[3]))) {
      // A sixteenth of the keys, four bits narrower, gives the same layout and so the same code.
      new CountTrial(engine, table, Long.SIZE - 4, capacity / 16).send(traffic);
      System.out.println(new CountTrial(engine, table, Long.SIZE, capacity).send(traffic));
    }
  }

  private void addAll(Long2IntOpenHashMap map, int count) {
    for (int i = 0; i < count; i++) {
      counts[i] = map.addTo(batch[i], 1) + 1L;
    }
  }

  private void addAll(SetTable floe, int count, byte[] outcomes) {
    Arrays.fill(counts, 0, count, 1);
    floe.start(
        new Batch(Op.FIND_OR_PUT, KeyBatch.of(batch, count), outcomes)
            .withValues(new ValueBatch(Merge.ADD, COUNTS.bytes(), counts)));
    floe.finish();
  }

  /** Sends twice as many keys as the capacity, and returns the rate of the table's part in it. */
  private double send(Traffic traffic) {
    long total = 2L * capacity;
    if (traffic == Traffic.HOT) {
      for (long turn = 0; turn < total; turn++) {
        add(turn / HOT_REPEATS, turn % HOT_REPEATS + 1);
      }
    } else {
      // Key n has tickets 2n and 2n + 1, so the inverse tells whether its other turn has passed.
      Permutation tickets = new Permutation(Long.SIZE - Long.numberOfLeadingZeros(total), 1, 2);
      for (long turn = 0; turn <= tickets.mask(); turn++) {
        long ticket = tickets.apply(turn);
        if (ticket < total) {
          add(ticket / 2, tickets.invert(ticket ^ 1) < turn ? 2 : 1);
        }
      }
    }
    flush();
    Run.check(sent, total, "keys sent");
    return Run.rate(sent, nanos);
  }

  private void add(long keyNumber, long expectedCount) {
    batch[batchKeys] = keys.get(keyNumber);
    expected[batchKeys++] = expectedCount;
    if (batchKeys == BATCH_KEYS) {
      flush();
    }
  }

  private void flush() {
    long start = System.nanoTime();
    table.accept(batchKeys);
    nanos += System.nanoTime() - start;
    int wrong = Arrays.mismatch(counts, 0, batchKeys, expected, 0, batchKeys);
    if (wrong >= 0) {
      Run.check(counts[wrong], expected[wrong], "a key's count");
    }
    sent += batchKeys;
    batchKeys = 0;
  }
}
