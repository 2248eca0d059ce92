package dev.floe.cli.command.sets;

import static java.nio.charset.StandardCharsets.US_ASCII;

import dev.floe.cli.input.KeyNotation;
import dev.floe.client.PackedKeys;
import java.io.IOException;
import java.io.OutputStream;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * Prints a set's keys in a notation that holds them all, so that they can be read back, and any
 * values after them.
 */
final class KeyPrinter {
  /**
   * The 78 digits of 2^256 - 1, or a sign and the 77 of 2^255, a tab, a value's 20 and the line
   * feed.
   */
  private static final int MAX_LINE_BYTES = 100;

  private static final int UUID_DIGITS = 32;
  private static final byte[] DIGITS = "0123456789abcdef".getBytes(US_ASCII);

  private final KeyNotation notation;
  private final int keyBits;
  private final OutputStream out;
  private final ByteBuffer buffer = ByteBuffer.allocate(1 << 16);
  private final byte[] decimalDigits = new byte[MAX_LINE_BYTES];

  // Of the keys that are being printed.
  private byte[] packed = new byte[0];
  private int keyBytes;

  KeyPrinter(KeyNotation notation, int keyBits, OutputStream out) {
    this.notation = notation;
    this.keyBits = keyBits;
    this.out = out;
  }

  /** {@code values} is null to print the keys alone, as it must be for u64le. */
  void print(PackedKeys keys, long @Nullable [] values) throws IOException {
    packed = keys.toByteArray();
    keyBytes = keys.keyBytes();
    for (int index = 0; index < keys.size(); index++) {
      if (notation == KeyNotation.U64LE) {
        buffer.putLong(Long.reverseBytes(lowWord(index)));
      } else {
        if (notation == KeyNotation.SIGNED && isNegative(index)) {
          buffer.put((byte) '-');
          magnitude(keys, index);
        } else if (notation == KeyNotation.HEX || notation == KeyNotation.UUID) {
          hex(index);
        } else if (keyBits <= Long.SIZE) {
          decimal(lowWord(index));
        } else {
          buffer.put(new BigInteger(1, keys.bigEndian(index)).toString().getBytes(US_ASCII));
        }
        if (values != null) {
          buffer.put((byte) '\t');
          decimal(values[index]);
        }
        buffer.put((byte) '\n');
      }
      if (buffer.remaining() < MAX_LINE_BYTES || index == keys.size() - 1) {
        out.write(buffer.array(), 0, buffer.position());
        buffer.clear();
      }
    }
  }

  /** A key's byte, counted from the least significant. */
  private int byteOf(int index, int place) {
    return place < keyBytes ? packed[index * keyBytes + place] & 0xff : 0;
  }

  private long lowWord(int index) {
    long word = 0;
    for (int place = Long.BYTES - 1; place >= 0; place--) {
      word = word << Byte.SIZE | byteOf(index, place);
    }
    return word;
  }

  /** Of a negative key, which is in two's complement. */
  private void magnitude(PackedKeys keys, int index) {
    if (keyBits <= Long.SIZE) {
      decimal(-(lowWord(index) << -keyBits >> -keyBits));
    } else {
      BigInteger key = new BigInteger(1, keys.bigEndian(index));
      buffer.put(BigInteger.ONE.shiftLeft(keyBits).subtract(key).toString().getBytes(US_ASCII));
    }
  }

  private boolean isNegative(int index) {
    return ((byteOf(index, (keyBits - 1) / Byte.SIZE) >> ((keyBits - 1) % Byte.SIZE)) & 1) != 0;
  }

  private void decimal(long key) {
    int at = decimalDigits.length;
    long rest = key;
    do {
      long tenth = (rest >>> 1) / 5; // Unsigned.
      decimalDigits[--at] = (byte) ('0' + (rest - 10 * tenth));
      rest = tenth;
    } while (rest != 0);
    buffer.put(decimalDigits, at, decimalDigits.length - at);
  }

  /** With leading zeros, so that the lines sort as the numbers do. */
  private void hex(int index) {
    boolean uuid = notation == KeyNotation.UUID;
    for (int place = (uuid ? UUID_DIGITS : (keyBits + 3) / 4) - 1; place >= 0; place--) {
      buffer.put(DIGITS[(byteOf(index, place / 2) >> (4 * (place & 1))) & 0xf]);
      if (uuid && place >= 12 && place <= 24 && place % 4 == 0) {
        buffer.put((byte) '-');
      }
    }
  }
}
