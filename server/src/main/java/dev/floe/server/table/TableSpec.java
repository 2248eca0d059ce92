package dev.floe.server.table;

import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Limits;
import org.jspecify.annotations.Nullable;

/**
 * What a user asks of a table.
 *
 * @param keyBits 1 to 256, or to 64 for cuckoo
 * @param capacity keys that fit without growing, from 1 to {@link #MAX_CAPACITY}
 * @param fixed whether to answer FULL instead of growing
 * @param bucketSlots 8, 16 or 32; 0 to let the engine choose
 * @param values null for a plain set
 */
public record TableSpec(
    Scheme scheme,
    int keyBits,
    long capacity,
    boolean fixed,
    int bucketSlots,
    @Nullable ValueSpec values) {
  /** Far beyond any one machine, and low enough that sizes in bytes cannot overflow. */
  public static final long MAX_CAPACITY = 1L << 44;

  /**
   * Checks the ranges.
   *
   * @throws IllegalArgumentException with a message for the user
   */
  public TableSpec {
    if (keyBits < 1 || keyBits > Limits.MAX_KEY_BITS) {
      throw new IllegalArgumentException(
          "key_bits is %s but must be from 1 to %d"
              .formatted(Integer.toUnsignedString(keyBits), Limits.MAX_KEY_BITS));
    }
    if (keyBits > Long.SIZE && scheme == Scheme.CUCKOO) {
      throw new IllegalArgumentException(
          "key_bits is %d but a cuckoo set has at most 64; use the iceberg scheme"
              .formatted(keyBits));
    }
    if (capacity < 1 || capacity > MAX_CAPACITY) {
      throw new IllegalArgumentException(
          "capacity is %s but must be from 1 to %d"
              .formatted(Long.toUnsignedString(capacity), MAX_CAPACITY));
    }
    if (bucketSlots != 0 && bucketSlots != 8 && bucketSlots != 16 && bucketSlots != 32) {
      throw new IllegalArgumentException(
          "bucket_slots is %s but must be 8, 16, 32, or 0 to let the server choose"
              .formatted(Integer.toUnsignedString(bucketSlots)));
    }
    if (values != null && scheme == Scheme.CUCKOO) {
      throw new IllegalArgumentException("a cuckoo set has no values; use the iceberg scheme");
    }
  }

  /** That of a plain set. */
  public TableSpec(Scheme scheme, int keyBits, long capacity, boolean fixed, int bucketSlots) {
    this(scheme, keyBits, capacity, fixed, bucketSlots, null);
  }

  /** Throws as the constructor does unless such a table's keys may expire. */
  public void checkMayExpire() {
    if (values != null) {
      throw new IllegalArgumentException(
          "a set whose keys expire has no values; leave out the expiry or the value type");
    }
  }

  public TableSpec withValues(@Nullable ValueSpec other) {
    return new TableSpec(scheme, keyBits, capacity, fixed, bucketSlots, other);
  }

  /** 0 for a plain set. */
  public int valueBytes() {
    return values == null ? 0 : values.bytes();
  }

  /** The bytes of one entry, as it is exported and stored: its key, and then any value. */
  public int entryBytes() {
    return KeyBatch.bytesFor(keyBits) + valueBytes();
  }

  /** This spec for another number of keys. */
  public TableSpec withCapacity(long keys) {
    return new TableSpec(scheme, keyBits, Math.min(keys, MAX_CAPACITY), fixed, bucketSlots, values);
  }

  /** The capacity, or the number of different keys that exist if that is smaller. */
  long reachableCapacity() {
    return Math.min(capacity, possibleKeys());
  }

  /** How many different keys exist, and can have a value, as far as a long can say. */
  long possibleKeys() {
    long keys = keyBits < Long.SIZE - 1 ? 1L << keyBits : Long.MAX_VALUE;
    return values == null ? keys : Math.min(keys, values.mostKeys());
  }
}
