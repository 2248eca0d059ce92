package dev.floe.client;

import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;

/**
 * The calls that take or return the number that a set keeps beside each key: a count, an id or a
 * given value. Get it from {@link FloeSet#values()}.
 *
 * <pre>{@code
 * counts.values().findOrPut(PackedKeys.of(7, 8, 7)).values(); // [1, 1, 2]
 * words.values().find(words.fingerprints("floe")).value(0);
 * }</pre>
 *
 * <p>Values are unsigned. All that {@link FloeSet} says of order, failures and async calls holds
 * here, and the calls of both take effect in one order. A call that the set does not take, or whose
 * values are too large or not one for each key, fails with INVALID_ARGUMENT before any key is sent.
 */
public final class FloeValues {
  private final FloeSet set;
  private final int valueBytes;

  FloeValues(FloeSet set) {
    this.set = set;
    this.valueBytes = ValueFormat.bitsOf(set.spec()) / Byte.SIZE;
  }

  /** Says of each key whether the set holds it, and with which {@link Outcomes#value value}. */
  public Outcomes find(PackedKeys keys) {
    return set.call(new KeyCall(KeyOperation.FIND, keys, null, valueBytes), FloeSet.OUTCOMES);
  }

  /** {@link #find} without waiting for the answer. */
  public CompletableFuture<Outcomes> findAsync(PackedKeys keys) {
    return set.callAsync(new KeyCall(KeyOperation.FIND, keys, null, valueBytes), FloeSet.OUTCOMES);
  }

  /**
   * Adds 1 to each key's count, or gives each new key the next id. The answer has each key's {@link
   * Outcomes#value value} after its turn.
   */
  public Outcomes findOrPut(PackedKeys keys) {
    return set.call(
        new KeyCall(KeyOperation.FIND_OR_PUT, keys, null, valueBytes), FloeSet.OUTCOMES);
  }

  /** {@link #findOrPut(PackedKeys)} without waiting for the answer. */
  public CompletableFuture<Outcomes> findOrPutAsync(PackedKeys keys) {
    return set.callAsync(
        new KeyCall(KeyOperation.FIND_OR_PUT, keys, null, valueBytes), FloeSet.OUTCOMES);
  }

  /**
   * Adds a number to each key's count, or stores a given value with each key that is new. The
   * answer has each key's {@link Outcomes#value value} after its turn.
   */
  public Outcomes findOrPut(PackedKeys keys, long[] values) {
    return set.call(bringing(KeyOperation.FIND_OR_PUT, keys, values), FloeSet.OUTCOMES);
  }

  /** {@link #findOrPut(PackedKeys, long[])} without waiting for the answer. */
  public CompletableFuture<Outcomes> findOrPutAsync(PackedKeys keys, long[] values) {
    return set.callAsync(bringing(KeyOperation.FIND_OR_PUT, keys, values), FloeSet.OUTCOMES);
  }

  /** {@link #findOrPut(PackedKeys, long[])} with a short answer. */
  public PutResult put(PackedKeys keys, long[] values) {
    return set.call(bringing(KeyOperation.PUT, keys, values), PutResult::new);
  }

  /** {@link #put} without waiting for the answer. */
  public CompletableFuture<PutResult> putAsync(PackedKeys keys, long[] values) {
    return set.callAsync(bringing(KeyOperation.PUT, keys, values), PutResult::new);
  }

  /**
   * Stores each key with this count or given value, whatever it had. Of equal keys the last wins.
   */
  public PutResult replace(PackedKeys keys, long[] values) {
    return set.call(bringing(KeyOperation.REPLACE, keys, values), PutResult::new);
  }

  /** {@link #replace} without waiting for the answer. */
  public CompletableFuture<PutResult> replaceAsync(PackedKeys keys, long[] values) {
    return set.callAsync(bringing(KeyOperation.REPLACE, keys, values), PutResult::new);
  }

  /**
   * {@link FloeSet#exportPacked}, with the value that each key had at some moment of the export.
   *
   * @return the number of keys
   */
  public long export(BiConsumer<PackedKeys, long[]> consumer) {
    return set.exportWithValues(consumer);
  }

  @Override
  public String toString() {
    return "FloeValues[%s]".formatted(set.name());
  }

  private KeyCall bringing(KeyOperation operation, PackedKeys keys, long[] values) {
    return new KeyCall(
        operation,
        keys,
        Objects.requireNonNull(values, "values"),
        operation == KeyOperation.FIND_OR_PUT ? valueBytes : 0);
  }
}
