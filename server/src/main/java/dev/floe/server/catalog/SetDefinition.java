package dev.floe.server.catalog;

import dev.floe.server.expiry.Expiry;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.ValueSpec;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * A set's spec as created, with defaults filled in.
 *
 * @param text whether the set holds fingerprints of texts
 * @param expiry null if keys never expire
 */
public record SetDefinition(
    TableSpec table,
    boolean text,
    @Nullable ShardPlace shard,
    @Nullable Expiry expiry,
    SetLabels labels) {
  /** Throws a {@link RefusedException} for parts that do not go together. */
  public SetDefinition {
    if (text && table.keyBits() > Limits.MAX_TEXT_KEY_BITS) {
      throw new RefusedException(
          Reason.INVALID,
          "key_bits is %d but a text set has at most %d",
          table.keyBits(),
          Limits.MAX_TEXT_KEY_BITS);
    }
    if (shard != null && table.values() != null && table.values().kind() == ValueSpec.Kind.ID) {
      throw new RefusedException(
          Reason.INVALID,
          "an id set cannot be sharded, since each shard would give out the same ids");
    }
    if (expiry != null) {
      table.checkMayExpire();
    }
  }

  /**
   * A definition from a caller's numbers, where 0 asks for the default.
   *
   * @throws RefusedException if a number is out of range
   */
  public static SetDefinition of(
      Scheme scheme,
      int keyBits,
      long capacity,
      boolean fixed,
      int bucketSlots,
      boolean text,
      @Nullable ShardPlace shard) {
    try {
      return new SetDefinition(
          new TableSpec(
              scheme,
              keyBits == 0 ? Long.SIZE : keyBits,
              capacity == 0 ? Limits.DEFAULT_CAPACITY : capacity,
              fixed,
              bucketSlots),
          text,
          shard,
          null,
          SetLabels.NONE);
    } catch (IllegalArgumentException e) {
      throw new RefusedException(Reason.INVALID, "%s", e.getMessage());
    }
  }

  /**
   * This definition with a caller's expiry, as {@link Expiry#of} takes it. Throws as {@link #of}.
   */
  public SetDefinition expiring(long seconds, int generations) {
    try {
      return new SetDefinition(table, text, shard, Expiry.of(seconds, generations), labels);
    } catch (IllegalArgumentException e) {
      throw new RefusedException(Reason.INVALID, "%s", e.getMessage());
    }
  }

  /** This definition with values, where 0 bits ask for the default. Throws as {@link #of}. */
  public SetDefinition valued(ValueSpec.Kind kind, int bits) {
    try {
      return new SetDefinition(
          table.withValues(ValueSpec.of(kind, bits)), text, shard, expiry, labels);
    } catch (IllegalArgumentException e) {
      throw new RefusedException(Reason.INVALID, "%s", e.getMessage());
    }
  }

  public SetDefinition labelled(SetLabels labels) {
    return new SetDefinition(table, text, shard, expiry, labels);
  }

  /** This definition as a restore leaves it: see {@link ShardPlace#restored}. */
  public SetDefinition restored() {
    return new SetDefinition(table, text, shard == null ? null : shard.restored(), expiry, labels);
  }

  /** Whether the other asks for the same set. Labels do not count. */
  public boolean matches(SetDefinition other) {
    return equals(other.labelled(labels));
  }

  /** A growing iceberg set of integers; 0 asks for the default. */
  public static SetDefinition integers(int keyBits, long capacity) {
    return of(Scheme.ICEBERG, keyBits, capacity, false, 0, false, null);
  }

  /** Whether its keys have more than 64 bits. */
  public boolean wide() {
    return table.keyBits() > Long.SIZE;
  }

  /** The fewest bytes that hold any key of the set. */
  public int keyBytes() {
    return KeyBatch.bytesFor(table.keyBits());
  }

  /** How long it remembers a key at least; 0 for ever. */
  public long expireAfterSeconds() {
    return expiry == null ? 0 : expiry.seconds();
  }

  /** Into how many generations that time is cut; 0 if keys never expire. */
  public int generations() {
    return expiry == null ? 0 : expiry.generations();
  }

  /** The most tables that hold its keys at one time. */
  public int tables() {
    return expiry == null ? 1 : expiry.tables();
  }

  /** The spec in the contract's words, for messages. */
  public String inWords() {
    ValueSpec values = table.values();
    return "key_bits=%d capacity=%d fixed=%b key_type=%s scheme=%s bucket_slots=%d"
            .formatted(
                table.keyBits(),
                table.capacity(),
                table.fixed(),
                text ? "text" : "integer",
                table.scheme().name().toLowerCase(Locale.ROOT),
                table.bucketSlots())
        + (expiry == null
            ? ""
            : " expire_after_seconds=%d generations=%d"
                .formatted(expiry.seconds(), expiry.generations()))
        + (values == null
            ? ""
            : " value_type=%s value_bits=%d".formatted(values.kind(), values.bits()))
        + (shard == null
            ? ""
            : " shard=%d/%d group_id=%016x"
                .formatted(shard.index(), shard.count(), shard.groupId()));
  }
}
