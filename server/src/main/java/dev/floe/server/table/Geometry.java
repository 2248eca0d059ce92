package dev.floe.server.table;

import java.util.SplittableRandom;

/**
 * Where each key may be stored: the one definition that both engines follow.
 *
 * <p>A key is first permuted into its <em>hash</em>. The hash's top {@code zoneBits} bits pick a
 * <em>zone</em>, and the rest are the key's <em>local</em> value. A zone is a complete table of its
 * own, stored as one run of {@link #zoneBytes}: primary level, secondary level, overflow level. A
 * key never leaves its zone, and its hash survives growth. So threads can own zones, tombstones are
 * purged a zone at a time, and an export's position is just a hash.
 *
 * <p>A key's slots, in the order that it takes them:
 *
 * <pre>
 *          value                   level      tag
 * iceberg  local                   primary    0    the whole bucket, then
 *          second().apply(local)   secondary  0  \ by depth, and at equal depth
 *          third().apply(local)    secondary  1  / the bucket of tag 1 first
 *
 * cuckoo   local                   primary    0    each whole bucket in turn
 *          second().apply(local)   primary    1
 *          third().apply(local)    primary    2
 *
 * both     last().apply(local)     overflow   d    d = 0..255: slot (bucket + d) mod buckets
 * </pre>
 *
 * A key goes in the first empty slot of this order, and a search ends there. One exception: a
 * cuckoo key whose three buckets are full first looks in them for a stored key that has room in a
 * later bucket of its own, moves that key there and takes its slot.
 *
 * @param secondary has no buckets in a cuckoo table
 */
public record Geometry(
    Scheme scheme,
    int keyBits,
    int zoneBits,
    long seed,
    Level primary,
    Level secondary,
    Level overflow) {

  /** The slots of the overflow level that one key may take. */
  public static final int OVERFLOW_PROBES = 256;

  private static final int OVERFLOW_TAG_BITS = 8;
  private static final int MIN_OVERFLOW_SLOTS = 2 * OVERFLOW_PROBES;
  private static final int PRIMARY_SLOTS_PER_OVERFLOW_SLOT = 128;
  private static final int PRIMARY_BUCKETS_PER_SECONDARY_BUCKET = 4;

  /** With fewer buckets, the remainder of a 64-bit key would not leave room for the state bits. */
  private static final int MIN_BUCKETS = 8;

  /**
   * The geometry with a given primary level. {@link Layouts} picks one for a capacity.
   *
   * @param zoneBits below {@code keyBits}
   * @param bucketSlots of a primary bucket: 8, 16 or 32; a secondary bucket has half as many
   * @param zoneBuckets primary buckets in each zone; raised to 8 if fewer
   * @param minSlotBits 16 for the narrowest slots that fit; 32 or 64 to compare with wider ones
   */
  public static Geometry of(
      Scheme scheme,
      int keyBits,
      int zoneBits,
      int bucketSlots,
      int zoneBuckets,
      int minSlotBits,
      long seed) {
    if (zoneBits < 0 || zoneBits >= keyBits || zoneBits > 30 || keyBits > Long.SIZE) {
      throw new IllegalArgumentException(
          "no table has %d key bits and %d zone bits".formatted(keyBits, zoneBits));
    }
    int localBits = keyBits - zoneBits;
    int buckets = Math.max(MIN_BUCKETS, zoneBuckets);
    boolean cuckoo = scheme == Scheme.CUCKOO;
    Level primary = level(localBits, buckets, bucketSlots, minSlotBits, cuckoo ? 2 : 0, 0);
    int secondaryBuckets = Math.max(MIN_BUCKETS, buckets / PRIMARY_BUCKETS_PER_SECONDARY_BUCKET);
    Level secondary =
        cuckoo
            ? new Level(localBits, 0, 0, 0, 0, primary.endBytes())
            : level(
                localBits, secondaryBuckets, bucketSlots / 2, minSlotBits, 1, primary.endBytes());
    int overflowSlots =
        Math.max(
            MIN_OVERFLOW_SLOTS, cuckoo ? 0 : primary.slots() / PRIMARY_SLOTS_PER_OVERFLOW_SLOT);
    Level overflow =
        level(localBits, overflowSlots, 1, Long.SIZE, OVERFLOW_TAG_BITS, secondary.endBytes());
    return new Geometry(scheme, keyBits, zoneBits, seed, primary, secondary, overflow);
  }

  private static Level level(
      int valueBits, int buckets, int bucketSlots, int minSlotBits, int tagBits, int offsetBytes) {
    int needed = Math.max(minSlotBits, Level.neededSlotBits(valueBits, buckets, tagBits));
    int slotBits = needed <= 16 ? 16 : needed <= 32 ? 32 : 64;
    return new Level(valueBits, buckets, bucketSlots, slotBits, tagBits, offsetBytes);
  }

  /** Turns a key into its hash. It depends on the key bits and the seed alone. */
  public Permutation hash() {
    return permutation(0, keyBits);
  }

  /** Turns a local value into the value of the key's second bucket. */
  public Permutation second() {
    return permutation(1, localBits());
  }

  /** Turns a local value into the value of the key's third bucket. */
  public Permutation third() {
    return permutation(2, localBits());
  }

  /** Turns a local value into the value of the key's first overflow slot. */
  public Permutation last() {
    return permutation(3, localBits());
  }

  private Permutation permutation(int index, int bits) {
    return Permutation.random(bits, new SplittableRandom(seed + index));
  }

  public int localBits() {
    return keyBits - zoneBits;
  }

  public int zones() {
    return 1 << zoneBits;
  }

  public int zoneOf(long hash) {
    return (int) (hash >>> 1 >>> (localBits() - 1)); // In two steps: a shift by 64 does nothing.
  }

  public long localOf(long hash) {
    return hash & (-1L >>> -localBits());
  }

  public long hashOf(int zone, long local) {
    return ((long) zone << 1 << (localBits() - 1)) | local;
  }

  /** A multiple of {@link Level#ALIGNMENT_BYTES}. */
  public int zoneBytes() {
    return overflow.endBytes();
  }

  public int zoneSlots() {
    return primary.slots() + secondary.slots() + overflow.slots();
  }

  public long bytes() {
    return (long) zoneBytes() << zoneBits;
  }

  /** The slots of all levels. */
  public long slots() {
    return (long) zoneSlots() << zoneBits;
  }
}
