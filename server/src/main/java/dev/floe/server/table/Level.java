package dev.floe.server.table;

/**
 * One level of a zone: its buckets, and how a permuted value is split into a bucket and a slot.
 *
 * <pre>
 * bucket = (value * buckets) >> valueBits
 * slot   = occupied:1 (the top bit)  zeros  remainder:remainderBits  tag:tagBits
 * </pre>
 *
 * A bucket's values are a run of at most 2^remainderBits consecutive integers, so their low bits,
 * the remainder, tell them apart. The tag says which of the key's choices this bucket is. A slot
 * with the top bit clear is {@link #EMPTY} or a {@link #TOMBSTONE}, so no key doubles as either.
 * Slots are little-endian, and a bucket fills from its first slot.
 *
 * @param valueBits the width of the values that are split, 1 to 64
 * @param buckets any number below 2^31; 0 for a level that the scheme does not have
 * @param slotBits 16, 32 or 64; 0 if there are no buckets
 * @param offsetBytes where the level starts in its zone, a multiple of {@link #ALIGNMENT_BYTES}
 */
public record Level(
    int valueBits, int buckets, int bucketSlots, int slotBits, int tagBits, int offsetBytes) {
  public static final long EMPTY = 0;

  /** What a removed key leaves. It is neither empty nor any key, and is never reused in place. */
  public static final long TOMBSTONE = 1;

  /** A GPU's cache line, and two of a CPU's. */
  public static final int ALIGNMENT_BYTES = 128;

  /** The fewest bits that a slot needs in a level of this shape. */
  static int neededSlotBits(int valueBits, int buckets, int tagBits) {
    return remainderBits(valueBits, buckets) + tagBits + 1;
  }

  private static int remainderBits(int valueBits, int buckets) {
    return Math.max(0, valueBits - (31 - Integer.numberOfLeadingZeros(buckets)));
  }

  public int remainderBits() {
    return remainderBits(valueBits, buckets);
  }

  public long remainderMask() {
    return (1L << remainderBits()) - 1;
  }

  public long occupiedBit() {
    return 1L << (slotBits - 1);
  }

  public int slots() {
    return buckets * bucketSlots;
  }

  public int bucketBytes() {
    return bucketSlots * (slotBits >>> 3);
  }

  /** Where the next level may start. */
  public int endBytes() {
    int end = Math.addExact(offsetBytes, Math.multiplyExact(buckets, bucketBytes()));
    return (end + ALIGNMENT_BYTES - 1) & -ALIGNMENT_BYTES;
  }

  /** The bucket of a permuted value. */
  public int bucketOf(long value) {
    long fraction = value << -valueBits;
    return (int) (Math.multiplyHigh(fraction, buckets) + ((fraction >> 63) & buckets));
  }

  /** What a slot holds for a permuted value. */
  public long slotOf(long value, int tag) {
    return occupiedBit() | ((value & remainderMask()) << tagBits) | tag;
  }

  public int tagOf(long slot) {
    return (int) slot & ((1 << tagBits) - 1);
  }

  /** The permuted value that {@code slot} stands for in {@code bucket}. */
  public long valueOf(int bucket, long slot) {
    return valueFrom(firstValue(bucket), slot);
  }

  /** {@link #valueOf} for a caller that has the bucket's {@link #firstValue} already. */
  public long valueFrom(long firstValue, long slot) {
    return firstValue + (((slot >>> tagBits) - firstValue) & remainderMask());
  }

  /** The least value of a bucket: ceil(bucket * 2^valueBits / buckets), within 64-bit words. */
  public long firstValue(int bucket) {
    return bucket * spanQuotient() + (bucket * spanRemainder() + buckets - 1) / buckets;
  }

  /** With {@link #spanRemainder}: 2^valueBits = spanQuotient * buckets + spanRemainder. */
  public long spanQuotient() {
    return 2 * Long.divideUnsigned(1L << (valueBits - 1), buckets);
  }

  /** Below twice the number of buckets. */
  public long spanRemainder() {
    return 2 * Long.remainderUnsigned(1L << (valueBits - 1), buckets);
  }
}
