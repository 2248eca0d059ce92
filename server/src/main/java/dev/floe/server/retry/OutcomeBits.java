package dev.floe.server.retry;

import static dev.floe.server.keys.OutcomeCodes.FULL;

import dev.floe.server.keys.Batch;

/**
 * A write's outcomes at a bit a key, low bit first: a plane of the keys that changed the set, and
 * only if there are any, a plane of those that got FULL.
 */
public final class OutcomeBits {
  /** Multiplying by this gathers the low bits of eight bytes in the top byte. */
  private static final long GATHER = 0x0102040810204080L;

  private OutcomeBits() {}

  static int planeBytes(int keyCount) {
    return (keyCount + Byte.SIZE - 1) / Byte.SIZE;
  }

  public static byte[] pack(Batch write, boolean anyFull) {
    int planeBytes = planeBytes(write.size());
    byte[] bits = new byte[anyFull ? 2 * planeBytes : planeBytes];
    packPlane(write, write.op().hit(), bits, 0);
    if (anyFull) {
      packPlane(write, FULL, bits, planeBytes);
    }
    return bits;
  }

  public static void unpack(byte[] bits, Batch write) {
    int planeBytes = planeBytes(write.size());
    boolean anyFull = bits.length > planeBytes;
    for (int i = 0; i < write.size(); i++) {
      byte outcome = isSet(bits, 0, i) ? write.op().hit() : write.op().miss();
      write.setOutcome(i, anyFull && isSet(bits, planeBytes, i) ? FULL : outcome);
    }
  }

  private static boolean isSet(byte[] bits, int offset, int index) {
    return ((bits[offset + index / Byte.SIZE] >> (index % Byte.SIZE)) & 1) != 0;
  }

  private static void packPlane(Batch write, byte outcome, byte[] bits, int offset) {
    int words = write.size() / Long.BYTES;
    for (int i = 0; i < words; i++) {
      bits[offset + i] = (byte) ((write.eightMatches(i * Long.BYTES, outcome) * GATHER) >>> 56);
    }
    for (int i = words * Long.BYTES; i < write.size(); i++) {
      if (write.outcome(i) == outcome) {
        bits[offset + words] |= (byte) (1 << (i % Byte.SIZE));
      }
    }
  }
}
