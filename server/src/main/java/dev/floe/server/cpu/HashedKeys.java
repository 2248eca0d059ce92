package dev.floe.server.cpu;

import dev.floe.server.limits.Limits;
import dev.floe.server.table.Permutation;
import java.util.Arrays;

/** Keys as a table sees them, in parallel arrays: a hash each, and for a wide key its rest. */
final class HashedKeys {
  final long[] hashes;

  /** {@link #restWords} words for each key, the lowest first. */
  final long[] rests;

  private final long[] scratch;

  int restWords;

  /** For keys that were read from a table with values, the value of each. */
  long[] values = {};

  boolean hasValues;

  private HashedKeys(int maxKeys, int maxRestWords, int maxFoldedKeys) {
    hashes = new long[maxKeys];
    rests = new long[maxRestWords];
    scratch = new long[maxFoldedKeys];
  }

  /** Room for this many keys of any width. */
  static HashedKeys ofAnyWidth(int maxKeys) {
    return new HashedKeys(maxKeys, maxKeys * (Limits.MAX_KEY_BITS / Long.SIZE - 1), maxKeys);
  }

  /**
   * Room for the hashed keys of a launch, which has the fewer of them the wider they are. Their
   * rests leave a word for each key free.
   */
  static HashedKeys ofLaunch(int maxKeys) {
    return new HashedKeys(maxKeys, maxKeys, 0);
  }

  /**
   * Makes key number {@code to} a copy of one of {@code source}, which has as many rest words. It
   * leaves the values alone.
   */
  void set(int to, HashedKeys source, int from) {
    hashes[to] = source.hashes[from];
    if (restWords == 1) {
      rests[to] = source.rests[from];
    } else if (restWords > 1) {
      System.arraycopy(source.rests, from * restWords, rests, to * restWords, restWords);
    }
  }

  /**
   * XORs onto each of the first {@code count} hashes what {@link Geometry#fold} makes of the key's
   * rest. It goes word by word, in loops that the JIT vectorizes.
   */
  void xorFoldedRests(int count, Permutation fold) {
    if (restWords == 0) {
      return;
    }
    Arrays.fill(scratch, 0, count, 0);
    for (int w = 0; w < restWords; w++) {
      for (int i = 0; i < count; i++) {
        scratch[i] ^= rests[i * restWords + w];
      }
      fold.applyAll(scratch, count);
    }
    for (int i = 0; i < count; i++) {
      hashes[i] ^= scratch[i];
    }
  }

  /**
   * Drops those of the first {@code count} keys whose hashes lie outside an unsigned, inclusive
   * range, and returns how many are left.
   */
  int keepBetween(long firstHash, long lastHash, int count) {
    long reach = lastHash - firstHash;
    for (int i = 0, kept = 0; i < count && hasValues; i++) {
      values[kept] = values[i];
      kept += within(hashes[i] - firstHash, reach);
    }
    int kept = 0;
    for (int i = 0; i < count; i++) {
      long offset = hashes[i] - firstHash;
      set(kept, this, i);
      kept += within(offset, reach);
    }
    return kept;
  }

  /** 1 or 0, from the borrow of reach - offset, so that no branch depends on the key. */
  private static int within(long offset, long reach) {
    return 1 - (int) (((~reach & offset) | (~(reach ^ offset) & (reach - offset))) >>> 63);
  }
}
