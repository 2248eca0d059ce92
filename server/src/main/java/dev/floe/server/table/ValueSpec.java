package dev.floe.server.table;

import dev.floe.server.keys.ValueBatch.Merge;
import java.util.Locale;

/**
 * What a set keeps beside each key.
 *
 * @param bits 8, 16, 32 or 64
 */
public record ValueSpec(Kind kind, int bits) {
  public enum Kind {
    /** Each put adds to it. */
    COUNT,
    /** The number of keys that came before. */
    ID,
    /** What the key's first put brought. */
    GIVEN;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  /** Throws an {@link IllegalArgumentException}, with a message for the user, for other bits. */
  public ValueSpec {
    if (bits != 8 && bits != 16 && bits != 32 && bits != 64) {
      throw new IllegalArgumentException(
          "value_bits is %s but must be 8, 16, 32 or 64".formatted(Integer.toUnsignedString(bits)));
    }
  }

  /** The spec for a caller's bits, where 0 asks for the default. */
  public static ValueSpec of(Kind kind, int bits) {
    return new ValueSpec(kind, bits != 0 ? bits : kind == Kind.COUNT ? Integer.SIZE : Long.SIZE);
  }

  public int bytes() {
    return bits / Byte.SIZE;
  }

  /** What a put does to a stored key's value. */
  public Merge merge(boolean replace) {
    return replace ? Merge.REPLACE : kind == Kind.COUNT ? Merge.ADD : Merge.KEEP;
  }

  /** How many keys can have such a value, as far as a long can say. */
  long mostKeys() {
    return kind == Kind.ID && bits < Long.SIZE ? 1L << bits : Long.MAX_VALUE;
  }
}
