package dev.floe.server.table;

import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.keys.OutcomeCodes.REMOVED;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assertions.fail;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import java.math.BigInteger;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;

/** A plain map that handles keys one by one, and checks a table's outcomes and values. */
public final class ValueModel {
  private static final long STALE = 0x7777777777777777L;
  private static final int PADDING = 3;

  private final Map<Object, Long> entries = new HashMap<>();
  private final int valueBytes;
  private final boolean ids;
  private final boolean fullGetsZero;

  /** For an engine's table, where a key that gets FULL keeps its number. */
  public ValueModel(int valueBytes) {
    this.valueBytes = valueBytes;
    this.ids = false;
    this.fullGetsZero = false;
  }

  /** For a set. */
  public ValueModel(ValueSpec spec) {
    this.valueBytes = spec.bytes();
    this.ids = spec.kind() == ValueSpec.Kind.ID;
    this.fullGetsZero = true;
  }

  public int size() {
    return entries.size();
  }

  public void clear() {
    entries.clear();
  }

  /** Runs a batch on both, among numbers that have to stay. Returns how many keys got FULL. */
  public int apply(Consumer<Batch> table, Op op, Merge merge, KeyBatch keys, long[] numbers) {
    int count = keys.count();
    long[] padded = new long[count + 2 * PADDING];
    Arrays.fill(padded, STALE);
    if (op.adds()) {
      System.arraycopy(numbers, 0, padded, PADDING, count);
    }
    Batch batch =
        new Batch(op, keys)
            .withValues(
                op.removes() ? null : new ValueBatch(merge, valueBytes, padded).from(PADDING));
    table.accept(batch);
    assertThat(padded).startsWith(STALE, STALE, STALE).endsWith(STALE, STALE, STALE);
    return check(batch, merge, numbers);
  }

  /** Takes an answered batch, whose put brought these numbers. Returns how many keys got FULL. */
  public int check(Batch answered, Merge merge, long[] numbers) {
    Set<Object> refused = new HashSet<>();
    List<Object> keys = Model.values(answered.keys());
    for (int i = 0; i < keys.size(); i++) {
      Object key = keys.get(i);
      Long stored = entries.get(key);
      byte outcome = stored == null ? ABSENT : FOUND;
      long value = stored == null ? 0 : stored;
      if (answered.op().removes()) {
        outcome = entries.remove(key) == null ? ABSENT : REMOVED;
      } else if (answered.op().adds()) {
        if (stored == null && (answered.outcome(i) == FULL || refused.contains(key))) {
          refused.add(key);
          outcome = FULL;
          value = fullGetsZero ? 0 : numbers[i];
        } else {
          outcome = stored == null ? PUT : FOUND;
          value = stored != null ? merged(merge, stored, numbers[i]) : ids ? size() : numbers[i];
          entries.put(key, value);
        }
      }
      long answer = answered.op().removes() ? value : answered.values().get(i);
      if (answered.outcome(i) != outcome || answer != value) {
        fail(
            "%s (%s) of key %s at %d gave %d and %d, not %d and %d"
                .formatted(
                    answered.op(), merge, key, i, answered.outcome(i), answer, outcome, value));
      }
    }
    return answered.count(FULL);
  }

  /** Not by {@link Merge#apply}, which is under test. */
  private long merged(Merge merge, long stored, long number) {
    if (merge != Merge.ADD) {
      return merge == Merge.KEEP ? stored : number;
    }
    BigInteger largest = BigInteger.ONE.shiftLeft(Byte.SIZE * valueBytes).subtract(BigInteger.ONE);
    return unsigned(stored).add(unsigned(number)).min(largest).longValue();
  }

  private static BigInteger unsigned(long number) {
    return BigInteger.valueOf(number >>> 1).shiftLeft(1).add(BigInteger.valueOf(number & 1));
  }

  public void assertHeldBy(Table table) {
    assertExported(new TableCursor(table));
  }

  /** Checks that the export has each of the model's entries exactly once, and no other. */
  public void assertExported(ExportCursor cursor) {
    Map<Object, Long> exported = new HashMap<>();
    try (cursor) {
      while (!cursor.finished()) {
        collect(cursor.next(), exported);
      }
    }
    assertHas(exported);
  }

  /** Adds a portion of an export, none of whose keys may have come before. */
  public void collect(KeyBatch portion, Map<Object, Long> exported) {
    Batch split = Batch.ofEntries(portion, valueBytes, new byte[portion.count()]);
    List<Object> keys = Model.values(split.keys());
    for (int i = 0; i < keys.size(); i++) {
      if (exported.put(keys.get(i), valueBytes == 0 ? 0 : split.values().get(i)) != null) {
        fail("key %s was exported twice".formatted(keys.get(i)));
      }
    }
  }

  public void assertHas(Map<Object, Long> exported) {
    assertThat(exported.size()).as("exported keys").isEqualTo(entries.size());
    entries.forEach(
        (key, value) -> {
          if (!value.equals(exported.get(key))) {
            fail("key %s has %s, not %d".formatted(key, exported.get(key), value));
          }
        });
  }
}
