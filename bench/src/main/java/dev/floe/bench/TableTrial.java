package dev.floe.bench;

import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.LongKeys;
import dev.floe.server.table.ManagedTable;
import dev.floe.server.table.Op;
import dev.floe.server.table.Outcomes;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableSpec;
import it.unimi.dsi.fastutil.longs.LongOpenHashSet;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.IntFunction;
import java.util.function.ObjIntConsumer;

/**
 * Puts new keys in a table, then the same keys again. Each trial has a JVM of its own, so that its
 * resident memory can be read and no other trial's profile steers the JIT.
 */
final class TableTrial {
  /** Stands for fastutil in the place of a number of threads. */
  static final int FASTUTIL = 0;

  private static final int BATCH_KEYS = 1 << 18;
  private static final int WARM_UP_KEYS = 6_000_000;

  /** The figures of one trial, each for one key. Making the empty table is not timed. */
  record Result(double newNanos, double againNanos, double residentBytes) {
    /** Millions of keys a second over both passes. */
    double rate() {
      return 2e3 / (newNanos + againNanos);
    }
  }

  private final long[] batch = new long[BATCH_KEYS];
  private final byte[] outcomes = new byte[BATCH_KEYS];
  private final Keys keys;

  private TableTrial(int keyBits) {
    this.keys = new Keys(keyBits);
  }

  static Result fork(Run run, int threads, int keyBits, int capacity, int count)
      throws IOException, InterruptedException {
    String line =
        Child.lastLine(run, Child.java(TableTrial.class, threads, keyBits, capacity, count));
    List<Double> figures = List.of(line.split(" ", -1)).stream().map(Double::valueOf).toList();
    return new Result(figures.get(0), figures.get(1), figures.get(2));
  }

  public static void main(String[] args) throws IOException {
    int threads = Integer.parseInt(args[0]);
    int keyBits = Integer.parseInt(args[1]);
    int capacity = Integer.parseInt(args[2]);
    int count = Integer.parseInt(args[3]);
    try (Engine engine = new CpuEngine(EngineOptions.defaults(), Math.max(1, threads))) {
      TableTrial trial = new TableTrial(keyBits);
      IntFunction<ObjIntConsumer<long[]>> tables =
          size -> threads == FASTUTIL ? trial.fastutil(size) : trial.floe(engine, keyBits, size);
      // The warm-up table is kept to the end: if the real one could reuse its memory, that would
      // not show as resident.
      int warmUpKeys = Math.min(count, WARM_UP_KEYS);
      ObjIntConsumer<long[]> warmUp = tables.apply(Math.min(capacity, warmUpKeys));
      trial.pass(warmUp, warmUpKeys, Outcomes.PUT);
      trial.pass(warmUp, warmUpKeys, Outcomes.FOUND);
      long before = residentBytes();
      ObjIntConsumer<long[]> table = tables.apply(capacity);
      double newNanos = trial.pass(table, count, Outcomes.PUT);
      double againNanos = trial.pass(table, count, Outcomes.FOUND);
      double resident = (double) (residentBytes() - before) / count;
      trial.pass(warmUp, 1, Outcomes.FOUND);
      System.out.println(newNanos + " " + againNanos + " " + resident);
    }
  }

  private ObjIntConsumer<long[]> fastutil(int capacity) {
    LongOpenHashSet set = new LongOpenHashSet(capacity);
    return (some, count) -> {
      for (int i = 0; i < count; i++) {
        outcomes[i] = set.add(some[i]) ? Outcomes.PUT : Outcomes.FOUND;
      }
    };
  }

  private ObjIntConsumer<long[]> floe(Engine engine, int keyBits, int capacity) {
    TableSpec spec = new TableSpec(Scheme.ICEBERG, keyBits, capacity, false, 0);
    ManagedTable table = new ManagedTable(engine, spec, new SplittableRandom().nextLong());
    return (some, count) -> table.apply(Op.FIND_OR_PUT, new LongKeys(some, count), outcomes);
  }

  /** Returns the nanoseconds a key, less those of making the keys and checking the answers. */
  private double pass(ObjIntConsumer<long[]> table, int count, byte expected) {
    long nanos = 0;
    for (int from = 0; from < count; from += BATCH_KEYS) {
      int batchKeys = Math.min(BATCH_KEYS, count - from);
      keys.fill(batch, from, batchKeys);
      long start = System.nanoTime();
      table.accept(batch, batchKeys);
      nanos += System.nanoTime() - start;
      Run.check(Outcomes.count(outcomes, 0, batchKeys, expected), batchKeys, "right outcomes");
    }
    return (double) nanos / count;
  }

  private static long residentBytes() throws IOException {
    for (String line : Files.readAllLines(Path.of("/proc/self/status"))) {
      if (line.startsWith("VmRSS:")) {
        return Long.parseLong(line.replaceAll("\\D", "")) << 10;
      }
    }
    throw new IOException("/proc/self/status has no VmRSS");
  }
}
