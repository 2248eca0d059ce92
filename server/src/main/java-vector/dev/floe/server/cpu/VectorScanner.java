package dev.floe.server.cpu;

import jdk.incubator.vector.IntVector;
import jdk.incubator.vector.LongVector;
import jdk.incubator.vector.ShortVector;
import jdk.incubator.vector.VectorSpecies;

/**
 * Compares a vector of slots at once. This is the only class that names the Vector API, and {@link
 * LineScanner#best} loads it by name.
 *
 * <p>Each slot width has a method of its own, because the JIT keeps vectors in registers only when
 * their types are constant and the whole method is inlined.
 */
final class VectorScanner implements LineScanner {
  private static final VectorSpecies<Long> SPECIES =
      LongVector.SPECIES_PREFERRED.length() > LINE_WORDS
          ? LongVector.SPECIES_512
          : LongVector.SPECIES_PREFERRED;
  private static final int VECTOR_WORDS = SPECIES.length();

  @Override
  public int scan(long[] page, int index, int words, int slotBits, long slot) {
    if (words < VECTOR_WORDS) {
      return PlainScanner.scanWords(page, index, words, slotBits, slot);
    }
    int lanes = VECTOR_WORDS * Long.SIZE >>> Integer.numberOfTrailingZeros(slotBits);
    int first = 0;
    int word = 0;
    int lane;
    do {
      lane =
          slotBits == Short.SIZE
              ? firstShort(page, index + word, (short) slot)
              : slotBits == Integer.SIZE
                  ? firstInt(page, index + word, (int) slot)
                  : firstLong(page, index + word, slot);
      first += lane;
      word += VECTOR_WORDS;
    } while (VECTOR_WORDS < LINE_WORDS && word < words && lane == lanes);
    return first;
  }

  @Override
  public String description() {
    return SPECIES.vectorBitSize() + "-bit vectors";
  }

  private static int firstShort(long[] page, int index, short slot) {
    ShortVector slots = LongVector.fromArray(SPECIES, page, index).reinterpretAsShorts();
    return slots.eq(slot).or(slots.eq((short) 0)).firstTrue();
  }

  private static int firstInt(long[] page, int index, int slot) {
    IntVector slots = LongVector.fromArray(SPECIES, page, index).reinterpretAsInts();
    return slots.eq(slot).or(slots.eq(0)).firstTrue();
  }

  private static int firstLong(long[] page, int index, long slot) {
    LongVector slots = LongVector.fromArray(SPECIES, page, index);
    return slots.eq(slot).or(slots.eq(0L)).firstTrue();
  }
}
