package dev.floe.server.cpu;

import java.util.Arrays;
import jdk.incubator.vector.IntVector;
import jdk.incubator.vector.LongVector;
import jdk.incubator.vector.ShortVector;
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
  private static final VectorSpecies<Long> WIDE = atMost(LongVector.SPECIES_512);

  /** For buckets of half a line. */
  private static final VectorSpecies<Long> NARROW = atMost(LongVector.SPECIES_256);

  private final PlainScanner plain = new PlainScanner();

  private static VectorSpecies<Long> atMost(VectorSpecies<Long> limit) {
    return LongVector.SPECIES_PREFERRED.length() < limit.length()
        ? LongVector.SPECIES_PREFERRED
        : limit;
  }

  @Override
  public void scan(long[] page, int lineWords, int slotBits, Probes probes, int count) {
    if (lineWords < NARROW.length()) {
      plain.scan(page, lineWords, slotBits, probes, count);
      return;
    }
    boolean wide = lineWords >= WIDE.length();
    int vectorWords = (wide ? WIDE : NARROW).length();
    Arrays.fill(probes.positions, 0, count, 0);
    for (int offset = lineWords - vectorWords; offset >= 0; offset -= vectorWords) {
      switch (slotBits) {
        case Short.SIZE -> scanShorts(wide, page, offset, probes, count);
        case Integer.SIZE -> scanInts(wide, page, offset, probes, count);
        default -> scanLongs(wide, page, offset, probes, count);
      }
    }
  }

  @Override
  public String description() {
    return WIDE.vectorBitSize() + "-bit vectors";
  }

  private static void scanShorts(boolean wide, long[] page, int offset, Probes probes, int count) {
    for (int i = 0; i < count; i++) {
      int index = (int) probes.indexes[i] + offset;
      short slot = (short) probes.slots[i];
      int later = probes.positions[i];
      probes.positions[i] =
          wide ? first(WIDE, page, index, slot, later) : first(NARROW, page, index, slot, later);
    }
  }

  private static int first(
      VectorSpecies<Long> species, long[] page, int index, short slot, int later) {
    ShortVector held = LongVector.fromArray(species, page, index).reinterpretAsShorts();
    return join(held.eq(slot).or(held.eq((short) 0)).firstTrue(), held.length(), later);
  }

  private static void scanInts(boolean wide, long[] page, int offset, Probes probes, int count) {
    for (int i = 0; i < count; i++) {
      int index = (int) probes.indexes[i] + offset;
      int slot = (int) probes.slots[i];
      int later = probes.positions[i];
      probes.positions[i] =
          wide ? first(WIDE, page, index, slot, later) : first(NARROW, page, index, slot, later);
    }
  }

  private static int first(
      VectorSpecies<Long> species, long[] page, int index, int slot, int later) {
    IntVector held = LongVector.fromArray(species, page, index).reinterpretAsInts();
    return join(held.eq(slot).or(held.eq(0)).firstTrue(), held.length(), later);
  }

  private static void scanLongs(boolean wide, long[] page, int offset, Probes probes, int count) {
    for (int i = 0; i < count; i++) {
      int index = (int) probes.indexes[i] + offset;
      long slot = probes.slots[i];
      int later = probes.positions[i];
      probes.positions[i] =
          wide ? first(WIDE, page, index, slot, later) : first(NARROW, page, index, slot, later);
    }
  }

  private static int first(
      VectorSpecies<Long> species, long[] page, int index, long slot, int later) {
    LongVector held = LongVector.fromArray(species, page, index);
    return join(held.eq(slot).or(held.eq(0L)).firstTrue(), held.length(), later);
  }

  /** The position in a vector and all after it: {@code later} counts only if no lane matched. */
  private static int join(int lane, int lanes, int later) {
    return lane + (later & ((lanes - 1 - lane) >> 31));
  }
}
