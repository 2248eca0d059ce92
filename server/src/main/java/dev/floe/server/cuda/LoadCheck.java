package dev.floe.server.cuda;

import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.keys.OutcomeCodes.REMOVED;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.ExportCursor;
import dev.floe.server.table.ManagedTable;
import dev.floe.server.table.Permutation;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.TableStats;
import dev.floe.server.table.ValueSpec;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.util.BitSet;
import java.util.EnumMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.SplittableRandom;

/**
 * Compares a large table with a bitmap while it grows and purges. Unlike the {@link SelfCheck} it
 * keeps a whole GPU busy, so that blocks on different multiprocessors race. Each key is made from a
 * number, which is its place in the bitmap. All is seeded, so a report can be followed up.
 *
 * <p>A key's value is made from its number too, so the bitmap is all there is to keep. Only the put
 * that stores a key brings that value, and the others bring one that the set has to ignore.
 */
public final class LoadCheck {
  private static final int MAX_BATCH_KEYS = 1 << 20;
  private static final int MIN_BATCHES = 8;
  private static final int KEYS_PER_FIRST_CAPACITY = 16;

  /** One key in this many repeats an earlier one of its batch. */
  private static final int KEYS_PER_REPEAT = 4;

  /** Keys this much wider than their numbers end in slots of 16 bits. */
  private static final int NARROW_SPARE_BITS = 6;

  /**
   * A sort of set.
   *
   * @param valueBits 0 for a plain set
   */
  public record Kind(Scheme scheme, int keyBits, int valueBits) {
    Kind(Scheme scheme, int keyBits) {
      this(scheme, keyBits, 0);
    }

    /** Such as "cuckoo 64", or "iceberg 64+32" for one with values. */
    public String name() {
      return "%s %d%s"
          .formatted(
              scheme.name().toLowerCase(Locale.ROOT),
              keyBits,
              valueBits == 0 ? "" : "+" + valueBits);
    }
  }

  /** What a check that passed has seen. Its rates have the copies and moves, but not the bitmap. */
  public record Result(long answers, long growths, long purges, Map<Op, Double> keysPerSecond) {}

  private record Work(long keys, long nanos) {
    Work plus(Work other) {
      return new Work(keys + other.keys, nanos + other.nanos);
    }
  }

  private final ManagedTable table;
  private final int keys;
  private final int keyBits;
  private final int keyWords;
  private final int valueBits;
  private final Permutation firstWord;
  private final int[] numbers;
  private final long[] words;
  private final byte[] packed;
  private final byte[] rightOutcomes;
  private final long[] values;
  private final BitSet held = new BitSet();
  private final SplittableRandom random = new SplittableRandom(1);
  private final Map<Op, Work> work = new EnumMap<>(Op.class);

  private LoadCheck(ManagedTable table, Kind kind, int keys) {
    this.table = table;
    this.keys = keys;
    keyBits = kind.keyBits();
    valueBits = kind.valueBits();
    keyWords = (keyBits + Long.SIZE - 1) / Long.SIZE;
    firstWord = new Permutation(Math.min(keyBits, Long.SIZE), random.nextLong(), random.nextLong());
    numbers = new int[Math.min(MAX_BATCH_KEYS, keys / MIN_BATCHES)];
    words = new long[numbers.length * keyWords];
    packed = new byte[words.length * Long.BYTES];
    rightOutcomes = new byte[numbers.length];
    values = new long[numbers.length];
  }

  /** The sets that together have every kind of slot and width of value, at a number of keys. */
  public static List<Kind> kinds(int keys) {
    int narrow = Integer.SIZE - Integer.numberOfLeadingZeros(keys) + NARROW_SPARE_BITS;
    return List.of(
        new Kind(Scheme.ICEBERG, narrow),
        new Kind(Scheme.ICEBERG, narrow + Short.SIZE),
        new Kind(Scheme.ICEBERG, 64),
        new Kind(Scheme.ICEBERG, 128),
        new Kind(Scheme.ICEBERG, 256),
        new Kind(Scheme.CUCKOO, narrow + Byte.SIZE),
        new Kind(Scheme.CUCKOO, 64),
        new Kind(Scheme.ICEBERG, narrow, 8),
        new Kind(Scheme.ICEBERG, narrow + Short.SIZE, 16),
        new Kind(Scheme.ICEBERG, 64, 32),
        new Kind(Scheme.ICEBERG, 128, 64));
  }

  /**
   * Checks one of the {@link #kinds}.
   *
   * @param keys how many different keys to draw from; the set holds about half of them
   * @throws EngineFaultException at the first wrong answer
   * @throws NoMemoryException if the set does not fit
   */
  public static Result run(Engine engine, Kind kind, int keys) {
    ValueSpec values =
        kind.valueBits() == 0 ? null : new ValueSpec(ValueSpec.Kind.GIVEN, kind.valueBits());
    TableSpec spec =
        new TableSpec(
            kind.scheme(), kind.keyBits(), keys / KEYS_PER_FIRST_CAPACITY, false, 0, values);
    try (ManagedTable table = new ManagedTable(engine, spec, 1)) {
      return new LoadCheck(table, kind, keys).exercise();
    }
  }

  private Result exercise() {
    int batches = keys / numbers.length;
    for (int i = 0; i < batches; i++) {
      compare(Op.FIND_OR_PUT);
    }
    for (int i = 0; i < 2 * batches; i++) {
      compare(Op.FIND);
      compare(Op.REMOVE);
      compare(Op.FIND_OR_PUT);
    }
    compareExport();
    Map<Op, Double> rates = new EnumMap<>(Op.class);
    work.forEach((op, done) -> rates.put(op, 1e9 * done.keys() / done.nanos()));
    long answers = work.values().stream().mapToLong(Work::keys).sum();
    return new Result(answers, table.stats().growths(), table.stats().purges(), rates);
  }

  /** A move takes one step after each batch that writes, so that half moved tables serve too. */
  private void compare(Op op) {
    boolean withValues = valueBits > 0 && !op.removes();
    ValueBatch given = new ValueBatch(Merge.KEEP, valueBits / Byte.SIZE, values);
    Batch batch = new Batch(op, draw()).withValues(withValues ? given : null);
    foresee(op);
    long start = System.nanoTime();
    table.apply(batch);
    if (op.writes() && table.hasSteps()) {
      table.step();
    }
    work.merge(op, new Work(batch.size(), System.nanoTime() - start), Work::plus);
    for (int i = 0; i < numbers.length; i++) {
      byte right = rightOutcomes[i];
      if (batch.outcome(i) != right) {
        String limit = table.stats().blockedBy();
        if (batch.outcome(i) == FULL && limit != null) {
          throw new NoMemoryException(limit);
        }
        throw failure(
            "%s of key %#x gave %d, not %d"
                .formatted(op, batch.keys().get(i), batch.outcome(i), right));
      }
      long value = right == ABSENT ? 0 : valueOf(numbers[i]);
      if (withValues && values[i] != value) {
        throw failure(
            "%s of key %#x gave the value %#x, not %#x"
                .formatted(op, batch.keys().get(i), values[i], value));
      }
    }
  }

  /** Applies the drawn keys to the bitmap, which says what they should get and have to bring. */
  private void foresee(Op op) {
    for (int i = 0; i < numbers.length; i++) {
      boolean present = held.get(numbers[i]);
      byte right =
          switch (op) {
            case FIND -> present ? FOUND : ABSENT;
            case FIND_OR_PUT -> present ? FOUND : PUT;
            case REMOVE -> present ? REMOVED : ABSENT;
          };
      held.set(numbers[i], right == FOUND || right == PUT);
      rightOutcomes[i] = right;
      values[i] = valueOf(right == PUT ? numbers[i] : ~numbers[i]);
    }
  }

  /** 0 in a plain set. */
  private long valueOf(long number) {
    return valueBits == 0 ? 0 : ((number + 1) * 0x9e3779b97f4a7c15L) >>> -valueBits;
  }

  private KeyBatch draw() {
    for (int i = 0; i < numbers.length; i++) {
      boolean repeats = i > 0 && random.nextInt(KEYS_PER_REPEAT) == 0;
      numbers[i] = repeats ? numbers[random.nextInt(i)] : random.nextInt(keys);
      for (int word = 0; word < keyWords; word++) {
        words[i * keyWords + word] = wordOf(numbers[i], word);
      }
    }
    int keyBytes = KeyBatch.bytesFor(keyBits);
    KeyBatch.ofWords(words, numbers.length, keyWords)
        .withWidth(keyBytes)
        .copyTo(0, numbers.length, ByteBuffer.wrap(packed));
    return KeyBatch.packed(packed, numbers.length, keyBytes);
  }

  /** Wide keys are whole words, so a permutation of 64 bits makes their other words too. */
  private long wordOf(long number, int word) {
    return firstWord.apply(number + ((long) word << Integer.SIZE));
  }

  private void compareExport() {
    int keyBytes = KeyBatch.bytesFor(keyBits);
    BigInteger keyMask = BigInteger.ONE.shiftLeft(keyBytes * Byte.SIZE).subtract(BigInteger.ONE);
    for (ExportCursor cursor = table.export(); !cursor.finished(); ) {
      KeyBatch portion = cursor.next();
      for (int i = 0; i < portion.count(); i++) {
        BigInteger entry = portion.get(i);
        BigInteger key = entry.and(keyMask);
        long number = firstWord.invert(key.longValue());
        boolean right = number >= 0 && number < keys && held.get((int) number);
        for (int word = 0; word < keyWords; word++) {
          right &= key.shiftRight(word * Long.SIZE).longValue() == wordOf(number, word);
        }
        if (!right) {
          throw failure(
              "the export has key %#x, which it should not or had already".formatted(key));
        }
        long value = entry.shiftRight(keyBytes * Byte.SIZE).longValue();
        if (value != valueOf(number)) {
          throw failure(
              "the export gives key %#x the value %#x, not %#x"
                  .formatted(key, value, valueOf(number)));
        }
        held.clear((int) number);
      }
    }
    if (!held.isEmpty()) {
      throw failure("the export lacks %d keys".formatted(held.cardinality()));
    }
  }

  private EngineFaultException failure(String detail) {
    TableStats stats = table.stats();
    return new EngineFaultException(
        "%s, after %d growths and %d purges, with %d-bit slots%s"
            .formatted(
                detail,
                stats.growths(),
                stats.purges(),
                stats.geometry().primary().slotBits(),
                stats.moving() ? ", in a move" : ""));
  }
}
