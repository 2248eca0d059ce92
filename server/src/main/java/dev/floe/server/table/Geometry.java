package dev.floe.server.table;

import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Limits;
import java.util.SplittableRandom;

/**
 * Where each key may be stored: the one definition that both engines follow.
 *
 * <p>A key is first permuted into its <em>hash</em>. The hash's top {@code zoneBits} bits pick a
 * <em>zone</em>, and the rest are the key's <em>local</em> value. A zone is a complete table of its
 * own, stored as one run of {@link #zoneBytes}: primary level, secondary level, overflow level. A
 * key never leaves its zone, and its hash survives growth. So threads can own zones, a table moves
 * a zone at a time, and an export's position is just a hash.
 *
 * <p>A <em>wide</em> key has more than 64 bits. Its bytes from 8 on, its <em>rest</em>, are stored
 * as they are. They are also {@linkplain #fold folded} into its first word before that is permuted:
 * one Feistel round. So the hash depends on every bit, and hash and rest give the key back.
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
 * <p>A table with values has one array of them for each level, after the last level. Value number
 * {@code bucket * bucketSlots + position} is that of the key in that slot, little-endian. That of a
 * slot with no key means nothing.
 *
 * @param secondary has no buckets in a cuckoo table
 * @param valueBytes 1, 2, 4 or 8, or 0 for a table with no values, as every cuckoo table is
 */
public record Geometry(
    Scheme scheme,
    int keyBits,
    int zoneBits,
    long seed,
    Level primary,
    Level secondary,
    Level overflow,
    int valueBytes) {

  /** The slots of the overflow level that one key may take. */
  public static final int OVERFLOW_PROBES = 256;

  /** For {@code bucketSlots}: as many split slots as fit one cache line, tails and all. */
  public static final int ONE_LINE = 0;

  private static final int OVERFLOW_TAG_BITS = 8;
  private static final int MIN_OVERFLOW_SLOTS = 2 * OVERFLOW_PROBES;
  private static final int PRIMARY_SLOTS_PER_OVERFLOW_SLOT = 128;
  private static final int PRIMARY_SLOTS_PER_SECONDARY_SLOT = 8;

  /** With fewer buckets, the remainder of a 64-bit key would not leave room for the state bits. */
  private static final int MIN_BUCKETS = 8;

  /**
   * The geometry with a given primary level. {@link Layouts} picks one for a capacity. An iceberg
   * table has split slots at all levels if any of its buckets need more than 32 bits a slot.
   *
   * @param zoneBits below {@code keyBits}
   * @param bucketSlots of a primary bucket: 8, 16 or 32, and a secondary bucket has half as many.
   *     Or, for iceberg keys of up to 64 bits, {@link #ONE_LINE} at both levels.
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
    boolean cuckoo = scheme == Scheme.CUCKOO;
    boolean wide = keyBits > Long.SIZE;
    if (zoneBits < 0
        || zoneBits >= keyBits
        || zoneBits > 30
        || keyBits > Limits.MAX_KEY_BITS
        || (cuckoo && wide)
        || (bucketSlots == ONE_LINE && (cuckoo || wide))) {
      throw new IllegalArgumentException(
          "no %s table has %d key bits, %d zone bits and buckets of %d"
              .formatted(scheme, keyBits, zoneBits, bucketSlots));
    }
    int localBits = Math.min(keyBits, Long.SIZE) - zoneBits;
    int buckets = Math.max(MIN_BUCKETS, zoneBuckets);
    int halfBuckets = Math.max(MIN_BUCKETS, 2 * buckets / PRIMARY_SLOTS_PER_SECONDARY_SLOT);
    boolean tooLong =
        minSlotBits < Long.SIZE && Level.neededSlotBits(localBits, halfBuckets, 1) > Integer.SIZE;
    boolean split = !cuckoo && (wide || tooLong || bucketSlots == ONE_LINE);
    Levels levels =
        new Levels(localBits, split, wide ? KeyBatch.bytesFor(keyBits) - Long.BYTES : 0);

    Level primary = levels.of(buckets, bucketSlots, minSlotBits, cuckoo ? 2 : 0, 0);
    Level secondary;
    if (cuckoo) {
      secondary = new Level(localBits, 0, 0, 0, 0, 0, 0, false, primary.endBytes());
    } else if (bucketSlots == ONE_LINE) {
      // Its remainders are longer, so a line may hold fewer of them.
      int lines = Math.max(MIN_BUCKETS, buckets / PRIMARY_SLOTS_PER_SECONDARY_SLOT);
      int lineSlots = levels.of(lines, ONE_LINE, minSlotBits, 1, 0).bucketSlots();
      lines = Math.max(lines, primary.slots() / PRIMARY_SLOTS_PER_SECONDARY_SLOT / lineSlots);
      secondary = levels.of(lines, ONE_LINE, minSlotBits, 1, primary.endBytes());
    } else {
      secondary = levels.of(halfBuckets, bucketSlots / 2, minSlotBits, 1, primary.endBytes());
    }
    int overflowSlots =
        Math.max(
            MIN_OVERFLOW_SLOTS, cuckoo ? 0 : primary.slots() / PRIMARY_SLOTS_PER_OVERFLOW_SLOT);
    Level overflow =
        levels.of(overflowSlots, 1, Long.SIZE, OVERFLOW_TAG_BITS, secondary.endBytes());
    return new Geometry(scheme, keyBits, zoneBits, seed, primary, secondary, overflow, 0);
  }

  /** What the levels of one table have in common. */
  private record Levels(int valueBits, boolean split, int restBytes) {
    Level of(int buckets, int bucketSlots, int minSlotBits, int tagBits, int offsetBytes) {
      int needed = Level.neededSlotBits(valueBits, buckets, tagBits);
      int wordBits = Math.max(minSlotBits, needed <= 16 ? 16 : needed <= 32 ? 32 : 64);
      int highBytes = split ? KeyBatch.bytesFor(Math.max(0, needed - Integer.SIZE)) : 0;
      boolean inLine = bucketSlots == ONE_LINE;
      return new Level(
          valueBits,
          buckets,
          inLine ? Level.LINE_BYTES / (Integer.BYTES + highBytes) : bucketSlots,
          split ? Integer.SIZE : wordBits,
          tagBits,
          highBytes,
          restBytes,
          inLine,
          offsetBytes);
    }
  }

  public Geometry withSeed(long other) {
    return new Geometry(scheme, keyBits, zoneBits, other, primary, secondary, overflow, valueBytes);
  }

  public Geometry withValueBytes(int other) {
    return new Geometry(scheme, keyBits, zoneBits, seed, primary, secondary, overflow, other);
  }

  /** Whether the slots are split. Then all levels have 32-bit heads, though a tail may be empty. */
  public boolean split() {
    return overflow.headBits() == Integer.SIZE;
  }

  /** The fewest bytes that hold any key. */
  public int keyBytes() {
    return KeyBatch.bytesFor(keyBits);
  }

  /** A key and its value, as they are read out. */
  public int entryBytes() {
    return keyBytes() + valueBytes;
  }

  /** The 64-bit words of a wide key's rest; 0 for other keys. */
  public int restWords() {
    return (keyBits - 1) / Long.SIZE;
  }

  public int hashBits() {
    return Math.min(keyBits, Long.SIZE);
  }

  /**
   * Turns a key, or a wide key's first word XOR its folded rest, into its hash. It depends on the
   * key bits and the seed alone.
   */
  public Permutation hash() {
    return permutation(0, hashBits());
  }

  /** Folds a rest into one word: from 0, for each of its words, {@code apply(folded ^ word)}. */
  public Permutation fold() {
    return permutation(4, Long.SIZE);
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
    return hashBits() - zoneBits;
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

  /** The largest hash of a zone, as an unsigned number. */
  public long lastHashOf(int zone) {
    return hashOf(zone, localOf(-1));
  }

  /** A multiple of {@link Level#ALIGNMENT_BYTES}. */
  public int zoneBytes() {
    return overflow.endBytes()
        + valuesBytes(primary)
        + valuesBytes(secondary)
        + valuesBytes(overflow);
  }

  /** Where in a zone the values of one of these levels start. It is aligned as a level is. */
  public int valuesOffsetBytes(Level level) {
    int offset = overflow.endBytes();
    offset += level.offsetBytes() > primary.offsetBytes() ? valuesBytes(primary) : 0;
    return offset + (level.offsetBytes() > secondary.offsetBytes() ? valuesBytes(secondary) : 0);
  }

  private int valuesBytes(Level level) {
    return (level.slots() * valueBytes + Level.ALIGNMENT_BYTES - 1) & -Level.ALIGNMENT_BYTES;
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
