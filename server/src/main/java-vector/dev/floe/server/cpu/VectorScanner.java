package dev.floe.server.cpu;

import java.util.Arrays;
import jdk.incubator.vector.ByteVector;
import jdk.incubator.vector.IntVector;
import jdk.incubator.vector.LongVector;
import jdk.incubator.vector.ShortVector;
import jdk.incubator.vector.VectorOperators;
import jdk.incubator.vector.VectorSpecies;

/**
 * Compares a vector of slots at once. This is the only class that names the Vector API, and {@link
 * LineScanner#best} loads it by name.
 *
 * <p>Each slot width has a loop of its own, because the JIT keeps vectors in registers only when
 * their types are constant and everything is inlined. A line of several vectors is scanned from its
 * last to its first, so that no branch depends on what the table holds.
 */
final class VectorScanner implements LineScanner {
  /**
   * Wider vectors would not fit the buckets of 32 bytes. Using them for long buckets alone does not
   * pay: once a JVM has run two sizes, its JIT may allocate each vector on the heap.
   */
  private static final VectorSpecies<Byte> SPECIES =
      ByteVector.SPECIES_PREFERRED.length() > 32
          ? ByteVector.SPECIES_256
          : ByteVector.SPECIES_PREFERRED;

  private static final int VECTOR_BYTES = SPECIES.length();

  /** A vector of each. */
  private static final byte[] ONES_THEN_ZEROS = new byte[2 * VECTOR_BYTES];

  static {
    Arrays.fill(ONES_THEN_ZEROS, 0, VECTOR_BYTES, (byte) -1);
  }

  private final PlainScanner plain = new PlainScanner();

  @Override
  public void scan(byte[] page, int lineBytes, int headBytes, int heads, Probes probes, int count) {
    if (lineBytes < VECTOR_BYTES) {
      plain.scan(page, lineBytes, headBytes, heads, probes, count);
      return;
    }
    if (headBytes == Integer.BYTES && lineBytes == 2 * VECTOR_BYTES) {
      scanIntPairs(page, heads, probes, count);
      return;
    }
    Arrays.fill(probes.positions, 0, count, 0);
    for (int offset = lineBytes - VECTOR_BYTES; offset >= 0; offset -= VECTOR_BYTES) {
      switch (headBytes) {
        case Short.BYTES -> scanShorts(page, offset, probes, count);
        case Integer.BYTES -> scanInts(page, offset, probes, count);
        default -> scanLongs(page, offset, probes, count);
      }
    }
  }

  @Override
  public String description() {
    return SPECIES.vectorBitSize() + "-bit vectors";
  }

  private static void scanShorts(byte[] page, int offset, Probes probes, int count) {
    for (int i = 0; i < count; i++) {
      ShortVector held = load(page, probes.places[i], offset).reinterpretAsShorts();
      int lane = firstStop(held, (short) probes.slots[i]);
      probes.positions[i] = join(lane, held.length(), probes.positions[i]);
    }
  }

  private static void scanInts(byte[] page, int offset, Probes probes, int count) {
    for (int i = 0; i < count; i++) {
      IntVector held = load(page, probes.places[i], offset).reinterpretAsInts();
      int lane = firstStop(held, (int) probes.slots[i]);
      probes.positions[i] = join(lane, held.length(), probes.positions[i]);
    }
  }

  /**
   * The usual line of split or 32-bit slots, in one pass. What follows the heads is read as empty,
   * since some processors are slow to find that no lane matched.
   */
  private static void scanIntPairs(byte[] page, int heads, Probes probes, int count) {
    int keptFrom = 2 * VECTOR_BYTES - heads * Integer.BYTES;
    for (int i = 0; i < count; i++) {
      IntVector low = load(page, probes.places[i], 0).reinterpretAsInts();
      IntVector high =
          load(page, probes.places[i], VECTOR_BYTES)
              .and(load(ONES_THEN_ZEROS, 0, keptFrom))
              .reinterpretAsInts();
      int head = (int) probes.slots[i];
      probes.positions[i] = join(firstStop(low, head), low.length(), firstStop(high, head));
    }
  }

  private static void scanLongs(byte[] page, int offset, Probes probes, int count) {
    for (int i = 0; i < count; i++) {
      LongVector held = load(page, probes.places[i], offset).reinterpretAsLongs();
      int lane = held.eq(probes.slots[i]).or(held.eq(0L)).firstTrue();
      probes.positions[i] = join(lane, held.length(), probes.positions[i]);
    }
  }

  /**
   * The product is zero for an empty or equal head, which takes one comparison in place of two. It
   * is also zero for a few other heads, where the scan then stops early.
   */
  private static int firstStop(IntVector held, int head) {
    return held.lanewise(VectorOperators.XOR, head).mul(held).eq(0).firstTrue();
  }

  private static int firstStop(ShortVector held, short head) {
    return held.lanewise(VectorOperators.XOR, head).mul(held).eq((short) 0).firstTrue();
  }

  private static ByteVector load(byte[] page, long place, int offset) {
    return ByteVector.fromArray(SPECIES, page, Probes.headAt(place) + offset);
  }

  /** The position in a vector and all after it: {@code later} counts only if no lane matched. */
  private static int join(int lane, int lanes, int later) {
    return lane + (later & ((lanes - 1 - lane) >> 31));
  }
}
