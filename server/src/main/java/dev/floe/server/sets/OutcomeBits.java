package dev.floe.server.sets;

import static dev.floe.server.table.Outcomes.ABSENT;
import static dev.floe.server.table.Outcomes.FOUND;
import static dev.floe.server.table.Outcomes.FULL;
import static dev.floe.server.table.Outcomes.PUT;
import static dev.floe.server.table.Outcomes.REMOVED;

import dev.floe.server.table.Op;

/**
 * A write's outcomes at a bit a key, low bit first: a plane of the keys that changed the set, and
 * only if there are any, a plane of those that got FULL.
 */
final class OutcomeBits {
  private static final long EACH_BYTE = 0x0101010101010101L;

  /** Multiplying by this gathers the low bits of eight bytes in the top byte. */
  private static final long GATHER = 0x0102040810204080L;

  private OutcomeBits() {}

  /** The outcome of a key that changes the set. */
  static byte changing(Op op) {
    return op == Op.REMOVE ? REMOVED : PUT;
  }

  static int planeBytes(int keyCount) {
    return (keyCount + Byte.SIZE - 1) / Byte.SIZE;
  }

  static byte[] pack(Op op, byte[] outcomes, boolean anyFull) {
    int planeBytes = planeBytes(outcomes.length);
    byte[] bits = new byte[anyFull ? 2 * planeBytes : planeBytes];
    packPlane(outcomes, changing(op), bits, 0);
    if (anyFull) {
      packPlane(outcomes, FULL, bits, planeBytes);
    }
    return bits;
  }

  static byte[] unpack(Op op, byte[] bits, int keyCount) {
    int planeBytes = planeBytes(keyCount);
    boolean anyFull = bits.length > planeBytes;
    byte changed = changing(op);
    byte unchanged = op == Op.REMOVE ? ABSENT : FOUND;
    byte[] outcomes = new byte[keyCount];
    for (int i = 0; i < keyCount; i++) {
      outcomes[i] =
          anyFull && isSet(bits, planeBytes, i) ? FULL : isSet(bits, 0, i) ? changed : unchanged;
    }
    return outcomes;
  }

  private static boolean isSet(byte[] bits, int offset, int index) {
    return ((bits[offset + index / Byte.SIZE] >> (index % Byte.SIZE)) & 1) != 0;
  }

  private static void packPlane(byte[] outcomes, byte outcome, byte[] bits, int offset) {
    int words = outcomes.length / Long.BYTES;
    for (int i = 0; i < words; i++) {
      long difference = (long) KeyChunks.WORD.get(outcomes, i * Long.BYTES) ^ (outcome * EACH_BYTE);
      // Outcomes are below 8, so adding 7 carries into bit 3 just where a byte differs.
      long matches = (~(difference + 7 * EACH_BYTE) >>> 3) & EACH_BYTE;
      bits[offset + i] = (byte) ((matches * GATHER) >>> 56);
    }
    for (int i = words * Long.BYTES; i < outcomes.length; i++) {
      if (outcomes[i] == outcome) {
        bits[offset + words] |= (byte) (1 << (i % Byte.SIZE));
      }
    }
  }
}
