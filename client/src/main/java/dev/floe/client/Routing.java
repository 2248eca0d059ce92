package dev.floe.client;

/**
 * Which shard holds a key. Stored data depends on this function, so it can never change;
 * docs/internals/sharding.md specifies it and proto/routing-vectors*.csv have its test vectors.
 */
final class Routing {
  /**
   * Without it, keys whose one word is the SplitMix64 of the other, as a generator may well make
   * them, would cancel the hash so far and could all go to one shard.
   */
  private static final long CARRY_MULTIPLIER = 0xD1342543DE82EF95L;

  private Routing() {}

  /** The first output of SplitMix64 when seeded with the key. */
  static long hash(long key) {
    long z = key + 0x9E3779B97F4A7C15L;
    z = (z ^ (z >>> 30)) * 0xBF58476D1CE4E5B9L;
    z = (z ^ (z >>> 27)) * 0x94D049BB133111EBL;
    return z ^ (z >>> 31);
  }

  /** The hash of one of these keys in a set whose keys have {@code words} 64-bit words. */
  static long hash(PackedKeys keys, int index, int words) {
    long hash = hash(keys.word(index, 0));
    for (int word = 1; word < words; word++) {
      hash = hash(hash * CARRY_MULTIPLIER + keys.word(index, word));
    }
    return hash;
  }

  static int shardOfHash(long hash, int shardCount) {
    return (int) (((hash >>> 32) * shardCount) >>> 32);
  }
}
