package dev.floe.server.cuda;

import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.keys.OutcomeCodes.REMOVED;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Permutation;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.Table;
import dev.floe.server.table.ZoneMemory;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.SplittableRandom;

/**
 * Compares small tables with a map before an engine serves. The kernels are compiled by the user's
 * driver for the user's GPU, a pair that no test has seen.
 *
 * <p>Every kernel runs, on every kind of slot and width of value. The keys repeat, and more of them
 * go to the last zone than its buckets hold, so that they race at every level and cuckoo keys are
 * moved. Then each table is purged, and serves while it is half way to another geometry. Some
 * batches are cut into several launches, which take turns on the streams and have only events to
 * keep them in order.
 */
final class SelfCheck {
  private static final int BUCKETS = 9;
  private static final int OVERFLOWING_KEYS = 24;
  private static final int FIRST_ZONE_KEYS = 16;

  /** Each stream gets a second launch, in the buffers that its first has used. */
  private static final int LAUNCHES = 4;

  private final Table table;
  private final LaunchQueue queue;
  private final SplittableRandom random;
  private final int valueBytes;

  /** In a table without values, each key has 0. */
  private final Map<BigInteger, Long> expected = new HashMap<>();

  private SelfCheck(Table table, LaunchQueue queue) {
    this.table = table;
    this.queue = queue;
    this.random = new SplittableRandom(table.geometry().seed());
    this.valueBytes = table.geometry().valueBytes();
  }

  /**
   * Throws {@link EngineFaultException} at the first wrong answer.
   *
   * @param engine moves one zone in a step
   * @param queue the engine's
   */
  static void run(Engine engine, LaunchQueue queue) {
    // The slots are those of the primary level, before and after growth.
    check(engine, queue, Scheme.ICEBERG, 19, 16, 0); // 16 bits
    check(engine, queue, Scheme.ICEBERG, 150, 8, 0); // wide
    check(engine, queue, Scheme.CUCKOO, 18, 8, 0); // 32 bits, then 16
    check(engine, queue, Scheme.CUCKOO, 64, 8, 0); // 64 bits
    // Values come last, so that their kernels get no wrong input from the others.
    check(engine, queue, Scheme.ICEBERG, 18, 8, 1); // 16 bits
    check(engine, queue, Scheme.ICEBERG, 35, 8, 4); // split, then 32 bits
    check(engine, queue, Scheme.ICEBERG, 55, Geometry.ONE_LINE, 2); // tails in line, then apart
    check(engine, queue, Scheme.ICEBERG, 72, 8, 8); // wide
  }

  private static void check(
      Engine engine,
      LaunchQueue queue,
      Scheme scheme,
      int keyBits,
      int bucketSlots,
      int valueBytes) {
    Geometry first = Geometry.of(scheme, keyBits, 1, bucketSlots, BUCKETS, 16, keyBits);
    Geometry larger = Geometry.of(scheme, keyBits, 2, 32, BUCKETS, 16, keyBits);
    try (Table table = new Table(engine, first.withValueBytes(valueBytes))) {
      new SelfCheck(table, queue).exercise(larger.withValueBytes(valueBytes));
    }
  }

  private void exercise(Geometry larger) {
    KeyBatch pool = pool();
    KeyBatch repeats =
        KeyBatch.join(
            random.ints(pool.count(), 0, pool.count()).mapToObj(i -> pool.slice(i, 1)).toList());
    compare(Op.FIND_OR_PUT, repeats);
    compare(Op.FIND_OR_PUT, pool);
    compareInLaunches(Op.REMOVE, repeats);
    compare(Op.FIND, pool);

    table.beginMove(table.geometry());
    table.finishMove();
    table.beginMove(larger);
    table.step();
    compareInLaunches(Op.FIND_OR_PUT, repeats);
    table.finishMove();
    compare(Op.FIND, pool, /* withValues= */ false);
    compareContent();
  }

  private KeyBatch pool() {
    Geometry geometry = table.geometry();
    Permutation hash = geometry.hash();
    Permutation fold = geometry.fold();
    int bucketed = geometry.primary().slots() + geometry.secondary().slots();
    int count = FIRST_ZONE_KEYS + bucketed + OVERFLOWING_KEYS;
    int keyWords = 1 + geometry.restWords();
    long[] words = new long[count * keyWords];
    for (int i = 0; i < count; i++) {
      long folded = 0;
      for (int word = 1; word < keyWords; word++) {
        int bits = Math.min(Long.SIZE, geometry.keyBits() - word * Long.SIZE);
        words[i * keyWords + word] = random.nextLong() >>> -bits;
        folded = fold.apply(folded ^ words[i * keyWords + word]);
      }
      int zone = i < FIRST_ZONE_KEYS ? 0 : 1;
      words[i * keyWords] =
          hash.invert(geometry.hashOf(zone, geometry.localOf(random.nextLong()))) ^ folded;
    }
    byte[] packed = new byte[count * geometry.keyBytes()];
    KeyBatch.ofWords(words, count, keyWords)
        .withWidth(geometry.keyBytes())
        .copyTo(0, count, ByteBuffer.wrap(packed));
    return KeyBatch.packed(packed, count, geometry.keyBytes());
  }

  private void compareInLaunches(Op op, KeyBatch keys) {
    queue.limitLaunches((keys.count() + LAUNCHES - 1) / LAUNCHES);
    compare(op, keys);
    queue.limitLaunches(Integer.MAX_VALUE);
  }

  private void compare(Op op, KeyBatch keys) {
    compare(op, keys, valueBytes > 0 && !op.removes());
  }

  /** The numbers reach a value's last byte, yet a few of them add up to less than the largest. */
  private void compare(Op op, KeyBatch keys, boolean withValues) {
    long[] numbers = new long[keys.count()];
    if (withValues) {
      Arrays.setAll(numbers, i -> random.nextLong() >>> -(valueBytes * Byte.SIZE - 3));
    }
    ValueBatch values = new ValueBatch(Merge.ADD, valueBytes, numbers.clone());
    Batch batch = new Batch(op, keys).withValues(withValues ? values : null);
    table.apply(batch);
    for (int i = 0; i < keys.count(); i++) {
      BigInteger key = keys.get(i);
      boolean present = expected.containsKey(key);
      byte right =
          switch (op) {
            case FIND -> present ? FOUND : ABSENT;
            case FIND_OR_PUT -> present ? FOUND : PUT;
            case REMOVE -> present ? REMOVED : ABSENT;
          };
      long value = expected.getOrDefault(key, 0L);
      if (op.adds()) {
        value = Merge.ADD.apply(value, numbers[i], values.largest());
        expected.put(key, value);
      } else if (op.removes()) {
        expected.remove(key);
      }
      if (batch.outcome(i) != right) {
        throw failure("%s of key %#x gave %d, not %d".formatted(op, key, batch.outcome(i), right));
      }
      if (withValues && values.get(i) != value) {
        throw failure(
            "%s of key %#x gave the value %#x, not %#x".formatted(op, key, values.get(i), value));
      }
    }
  }

  private void compareContent() {
    Geometry geometry = table.geometry();
    ZoneMemory zones = table.spans().get(0).zones();
    int maxKeys = geometry.zoneSlots();
    byte[] packed = new byte[maxKeys * geometry.entryBytes() + Long.BYTES];
    KeyBatch entries = KeyBatch.packed(packed, maxKeys, geometry.entryBytes());
    KeyBatch keys = entries.withWidth(geometry.keyBytes());
    boolean right = true;
    for (int zone = 0; zone < geometry.zones(); zone++) {
      int count = zones.read(geometry.hashOf(zone, 0), geometry.lastHashOf(zone), packed, maxKeys);
      for (int i = 0; i < count; i++) {
        long value = entries.get(i).shiftRight(geometry.keyBytes() * Byte.SIZE).longValue();
        right &= expected.remove(keys.get(i), value);
      }
    }
    if (!right || !expected.isEmpty()) {
      throw failure("it reads back differently");
    }
  }

  private EngineFaultException failure(String detail) {
    Geometry geometry = table.geometry();
    return new EngineFaultException(
        ("the GPU failed the self-check (%s table of %d-bit keys: %s); try another driver or GPU,"
                + " or --engine cpu")
            .formatted(geometry.scheme(), geometry.keyBits(), detail));
  }
}
