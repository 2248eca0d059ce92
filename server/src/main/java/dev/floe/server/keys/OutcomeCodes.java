package dev.floe.server.keys;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;

/** The byte that a table gives each key. The numbers are those of the wire's {@code Outcome}. */
public final class OutcomeCodes {
  public static final byte FOUND = 1;
  public static final byte PUT = 2;
  public static final byte FULL = 3;
  public static final byte ABSENT = 4;
  public static final byte REMOVED = 5;

  private static final VarHandle WORD =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);
  private static final long EACH_BYTE = 0x0101010101010101L;

  private OutcomeCodes() {}

  /** Counts how often {@code outcome} occurs among {@code count} outcomes, eight at a time. */
  public static int count(byte[] outcomes, int from, int count, byte outcome) {
    int end = from + count;
    int matches = 0;
    int i = from;
    for (; i <= end - Long.BYTES; i += Long.BYTES) {
      matches += Long.bitCount(eightMatches(outcomes, i, outcome));
    }
    for (; i < end; i++) {
      matches += outcomes[i] == outcome ? 1 : 0;
    }
    return matches;
  }

  static long eightMatches(byte[] outcomes, int from, byte outcome) {
    long difference = (long) WORD.get(outcomes, from) ^ (outcome * EACH_BYTE);
    // Outcomes are below 8, so adding 7 carries into bit 3 just where a byte differs.
    return (~(difference + 7 * EACH_BYTE) >>> 3) & EACH_BYTE;
  }
}
