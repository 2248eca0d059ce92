package dev.floe.server.cpu;

import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.table.Level;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;

/**
 * Reads and writes the heads, tails and values of slots, which {@link Level} describes, in a page.
 */
final class Slots {
  static final VarHandle SHORT = view(short[].class);
  static final VarHandle INT = view(int[].class);
  static final VarHandle LONG = view(long[].class);

  private Slots() {}

  private static VarHandle view(Class<?> array) {
    return MethodHandles.byteArrayViewVarHandle(array, ByteOrder.LITTLE_ENDIAN);
  }

  static long head(byte[] page, int at, int headBytes) {
    if (headBytes == Integer.BYTES) {
      return (int) INT.get(page, at) & 0xffffffffL;
    }
    return headBytes == Short.BYTES
        ? (short) SHORT.get(page, at) & 0xffffL
        : (long) LONG.get(page, at);
  }

  /** Stores the head of {@code slot}, and leaves out any bits above it. */
  static void setHead(byte[] page, int at, int headBytes, long slot) {
    if (headBytes == Integer.BYTES) {
      INT.set(page, at, (int) slot);
    } else if (headBytes == Short.BYTES) {
      SHORT.set(page, at, (short) slot);
    } else {
      LONG.set(page, at, slot);
    }
  }

  static long value(byte[] page, int at, int valueBytes) {
    return valueBytes == 1 ? page[at] & 0xffL : head(page, at, valueBytes);
  }

  static void setValue(byte[] page, int at, int valueBytes, long value) {
    if (valueBytes == 1) {
      page[at] = (byte) value;
    } else {
      setHead(page, at, valueBytes, value);
    }
  }

  /** A tail's high bytes, in the place that {@link Level#slotOf} has them. */
  static long high(byte[] page, int tailAt, int highBytes) {
    return ((int) INT.get(page, tailAt) & ((1L << (Byte.SIZE * highBytes)) - 1)) << Integer.SIZE;
  }

  /**
   * Writes exactly the high bytes. A wider store would have to load first, and stall behind its
   * neighbour's.
   */
  static void setHigh(byte[] page, int tailAt, int highBytes, long slot) {
    int high = (int) (slot >>> Integer.SIZE);
    if (highBytes == Integer.BYTES) {
      INT.set(page, tailAt, high);
      return;
    }
    if ((highBytes & 2) != 0) {
      SHORT.set(page, tailAt, (short) high);
    }
    if ((highBytes & 1) != 0) {
      page[tailAt + highBytes - 1] = (byte) (high >>> (Byte.SIZE * (highBytes - 1)));
    }
  }

  /** The word of a stored rest that starts at its byte {@code from}. */
  static long restWord(byte[] page, int restAt, int restBytes, int from) {
    int bits = Math.min(Long.SIZE, Byte.SIZE * (restBytes - from));
    return (long) LONG.get(page, restAt + from) & (-1L >>> -bits);
  }

  /** Whether a slot whose head is that of {@code slot} holds key number {@code key}. */
  static boolean tailMatches(
      byte[] page, int tailAt, Level level, long slot, HashedKeys keys, int key) {
    if (level.tailBytes() == 0) {
      return true;
    }
    long difference =
        high(page, tailAt, level.highBytes()) ^ (slot >>> Integer.SIZE << Integer.SIZE);
    return difference == 0
        && (keys.restWords == 0
            || restDifference(page, tailAt + level.highBytes(), level.restBytes(), keys, key) == 0);
  }

  /**
   * Zero if the rests are equal. The first word is kept out of the loop, whose set-up costs more
   * than most rests do.
   */
  static long restDifference(byte[] page, int restAt, int restBytes, HashedKeys keys, int key) {
    long difference = restWord(page, restAt, restBytes, 0) ^ keys.rests[key * keys.restWords];
    for (int w = 1; w < keys.restWords; w++) {
      difference |=
          restWord(page, restAt, restBytes, w * Long.BYTES) ^ keys.rests[key * keys.restWords + w];
    }
    return difference;
  }

  /** Fills an empty slot. */
  static void store(
      byte[] page, int headAt, int tailAt, Level level, long slot, HashedKeys keys, int key) {
    setHead(page, headAt, level.headBytes(), slot);
    setHigh(page, tailAt, level.highBytes(), slot);
    if (keys.restWords > 0) {
      setRest(page, tailAt + level.highBytes(), level.restBytes(), keys, key);
    }
  }

  /** An empty tail is zero, so an OR writes a last, short word and spares its neighbour. */
  static void setRest(byte[] page, int restAt, int restBytes, HashedKeys keys, int key) {
    if (restBytes == Long.BYTES) {
      LONG.set(page, restAt, keys.rests[key]);
      return;
    }
    for (int w = 0; w < keys.restWords; w++) {
      int at = restAt + w * Long.BYTES;
      LONG.set(page, at, (long) LONG.get(page, at) | keys.rests[key * keys.restWords + w]);
    }
  }

  /**
   * Ends a key's search at this slot, unless another key has the slot.
   *
   * @return the outcome, or 0 if the search goes on
   */
  static byte trySlot(
      byte[] page,
      int headAt,
      int tailAt,
      Level level,
      Op op,
      long slot,
      HashedKeys keys,
      int key) {
    long head = head(page, headAt, level.headBytes());
    if (head == Level.EMPTY) {
      if (!op.adds()) {
        return OutcomeCodes.ABSENT;
      }
      store(page, headAt, tailAt, level, slot, keys, key);
      return OutcomeCodes.PUT;
    }
    if (head != (slot & (-1L >>> -level.headBits()))
        || !tailMatches(page, tailAt, level, slot, keys, key)) {
      return 0;
    }
    if (!op.removes()) {
      return OutcomeCodes.FOUND;
    }
    setHead(page, headAt, level.headBytes(), Level.TOMBSTONE);
    return OutcomeCodes.REMOVED;
  }
}
