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
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.IntSupplier;
import java.util.stream.IntStream;

/**
 * A plain set that handles keys one by one, and checks a table's outcomes against its own. Keys
 * come as longs, which {@link TestKeys#batch} widens for a wide table, or as a batch.
 */
public final class Model {
  private static final byte STALE = 0x77;

  private final Set<Object> keys = new HashSet<>();

  public int size() {
    return keys.size();
  }

  /** Of a model whose keys have up to 64 bits. */
  public long[] sortedKeys() {
    return keys.stream().mapToLong(key -> (Long) key).sorted().toArray();
  }

  /** Runs a batch on both, with keys as narrow as they go. Returns how many got FULL. */
  public int apply(Table table, Op op, long... batch) {
    return apply(table, op, TestKeys.batch(table.geometry(), batch));
  }

  public int apply(Table table, Op op, KeyBatch batch) {
    // The batch starts at an odd index, among stale answers that have to stay as they are.
    int count = batch.count();
    byte[] padded = new byte[(count + 4) * batch.keyBytes()];
    batch.copyTo(0, count, ByteBuffer.wrap(padded).position(3 * batch.keyBytes()));
    byte[] outcomes = new byte[count + 4];
    Arrays.fill(outcomes, STALE);
    table.apply(
        new Batch(op, KeyBatch.packed(padded, count + 4, batch.keyBytes()), outcomes)
            .slice(3, count));
    assertThat(outcomes).startsWith(STALE, STALE, STALE).endsWith(STALE);
    return check(op, batch, Arrays.copyOfRange(outcomes, 3, 3 + count));
  }

  /** Runs a batch on both. Returns how many got FULL. */
  public int apply(ManagedTable table, Op op, long... batch) {
    return apply(table, op, TestKeys.batch(table.stats().geometry(), batch));
  }

  public int apply(ManagedTable table, Op op, KeyBatch packed) {
    byte[] outcomes = new byte[packed.count()];
    table.apply(new Batch(op, packed, outcomes));
    int full = check(op, packed, outcomes);
    assertThat(table.stats().size()).isEqualTo(keys.size());
    return full;
  }

  /** Starts a batch on the table. The result finishes it, checks it and counts its FULL keys. */
  public IntSupplier start(ManagedTable table, Op op, long... batch) {
    byte[] outcomes = new byte[batch.length];
    KeyBatch packed = TestKeys.batch(table.stats().geometry(), batch);
    table.start(new Batch(op, packed, outcomes));
    return () -> {
      table.finish();
      return check(op, packed, outcomes);
    };
  }

  public void clear() {
    keys.clear();
  }

  /** Checks that the table holds each of the model's keys exactly once, and no other. */
  public void assertHeldBy(Table table) {
    assertExported(new TableCursor(table));
  }

  public void assertHeldBy(ManagedTable table) {
    assertExported(table.export());
  }

  private void assertExported(ExportCursor cursor) {
    Set<Object> missing = new HashSet<>(keys);
    while (!cursor.finished()) {
      for (Object key : values(cursor.next())) {
        if (!missing.remove(key)) {
          fail("the table has key %s, %s".formatted(key, keys.contains(key) ? "twice" : "wrongly"));
        }
      }
    }
    cursor.close();
    assertThat(missing.size()).as("keys that the table lacks").isZero();
  }

  /** A Long for each key, or a BigInteger if the batch is wider. */
  public static List<Object> values(KeyBatch batch) {
    if (batch.keyBytes() > Long.BYTES) {
      return IntStream.range(0, batch.count()).<Object>mapToObj(batch::get).toList();
    }
    ByteBuffer words =
        ByteBuffer.allocate(batch.count() * Long.BYTES).order(ByteOrder.LITTLE_ENDIAN);
    batch.withWidth(Long.BYTES).copyTo(0, batch.count(), words);
    return IntStream.range(0, batch.count())
        .<Object>mapToObj(i -> words.getLong(i * Long.BYTES))
        .toList();
  }

  /** A new key may get FULL instead of PUT, but then so must its later copies in the batch. */
  private int check(Op op, KeyBatch batch, byte[] outcomes) {
    Set<Object> refused = new HashSet<>();
    List<Object> values = values(batch);
    int full = 0;
    for (int i = 0; i < values.size(); i++) {
      Object key = values.get(i);
      byte expected =
          switch (op) {
            case FIND -> keys.contains(key) ? FOUND : ABSENT;
            case REMOVE -> keys.remove(key) ? REMOVED : ABSENT;
            case FIND_OR_PUT ->
                keys.contains(key)
                    ? FOUND
                    : outcomes[i] == FULL || refused.contains(key) ? FULL : PUT;
          };
      if (outcomes[i] != expected) {
        fail("%s of key %s at %d gave %d, not %d".formatted(op, key, i, outcomes[i], expected));
      }
      if (expected == PUT) {
        keys.add(key);
      } else if (expected == FULL) {
        refused.add(key);
        full++;
      }
    }
    return full;
  }

  /** The keys as a batch of the given width. */
  public static KeyBatch packed(long[] keys, int keyBytes) {
    return KeyBatch.of(keys).withWidth(keyBytes);
  }
}
