package dev.floe.client;

/**
 * Which shard holds a key. Stored data depends on this function, so it can never change;
 * docs/scaling.md specifies it and proto/routing-vectors.csv has its test vectors.
 */
final class Routing {
  private Routing() {}

  /** The first output of SplitMix64 when seeded with the key. */
  static long hash(long key) {
    long z = key + 0x9E3779B97F4A7C15L;
    z = (z ^ (z >>> 30)) * 0xBF58476D1CE4E5B9L;
    z = (z ^ (z >>> 27)) * 0x94D049BB133111EBL;
    return z ^ (z >>> 31);
  }

  static int shardOf(long key, int shardCount) {
    return (int) (((hash(key) >>> 32) * shardCount) >>> 32);
  }
}
