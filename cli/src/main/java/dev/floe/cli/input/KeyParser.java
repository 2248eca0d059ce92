package dev.floe.cli.input;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.dynatrace.hash4j.hashing.HashValue128;
import com.dynatrace.hash4j.hashing.Hasher128;
import com.dynatrace.hash4j.hashing.Hasher64;
import com.dynatrace.hash4j.hashing.Hashing;

/**
 * Turns the bytes of a line or a field into a key that fits the set. Each key that it returns is
 * valid until the next.
 */
final class KeyParser {
  private static final Hasher64 XXH3_64 = Hashing.xxh3_64();
  private static final Hasher128 XXH3_128 = Hashing.xxh3_128();
  private static final int QUOTED_CHARS = 40;
  private static final int BITS_PER_HEX_DIGIT = 4;

  /** Digests and wide ids have a multiple of this many bits. */
  private static final int USUAL_BITS = 32;

  private final KeyNotation format;
  private final KeyTarget target;
  private final KeyValue key = new KeyValue();

  /** 0 until the first key. */
  private int keyBits;

  private boolean fingerprints;

  KeyParser(KeyNotation format, KeyTarget target) {
    this.format = format;
    this.target = target;
  }

  KeyTarget target() {
    return target;
  }

  boolean isText() {
    return format == KeyNotation.TEXT;
  }

  KeyValue parse(byte[] bytes, int start, int end, boolean wholeLine) throws BadKeyException {
    return isText() ? fingerprint(bytes, start, end) : number(bytes, start, end, wholeLine);
  }

  KeyValue parseWord(long word) throws BadKeyException {
    key.set(word, 0);
    return fitting(0);
  }

  private void learnWidth(int suggestedBits) {
    keyBits = target.keyBits(suggestedBits);
    fingerprints = target.holdsText();
    key.setKeyBytes((keyBits + Byte.SIZE - 1) / Byte.SIZE);
  }

  KeyValue fingerprint(byte[] bytes, int start, int end) {
    if (keyBits == 0) {
      learnWidth(format.defaultBits());
    }
    long topMask = -1L >>> -keyBits;
    if (keyBits <= Long.SIZE) {
      key.set(XXH3_64.hashBytesToLong(bytes, start, end - start) & topMask, 0);
    } else {
      HashValue128 hash = XXH3_128.hashBytesTo128Bits(bytes, start, end - start);
      key.set(hash.getLeastSignificantBits(), hash.getMostSignificantBits() & topMask);
    }
    return key;
  }

  private KeyValue number(byte[] bytes, int start, int end, boolean wholeLine)
      throws BadKeyException {
    int from = afterSpaces(bytes, start, end);
    int to = beforeSpaces(bytes, from, end);
    int hexDigits = 0;
    if (from == to) {
      throw new BadKeyException("the key is empty; fill it in, or pass --keys text");
    } else if (format == KeyNotation.INT) {
      Numerals.decimal(bytes, from, to, key);
    } else if (format == KeyNotation.SIGNED) {
      return fittingSigned(Numerals.signed(bytes, from, to, key));
    } else if (format == KeyNotation.UUID) {
      Numerals.uuid(bytes, from, to, key);
    } else if (wholeLine) {
      hexDigits = Numerals.hexLine(bytes, from, to, key);
    } else {
      hexDigits = Numerals.hex(bytes, from, to, key);
    }
    return fitting(hexDigits);
  }

  /** Returns the key if the set takes it. {@code hexDigits} is 0 for other notations. */
  private KeyValue fitting(int hexDigits) throws BadKeyException {
    int bits = key.bitLength();
    if (keyBits == 0) {
      learnWidth(bits <= Long.SIZE ? format.defaultBits() : likelyBits(hexDigits));
    }
    // Short digits would be widened here, where the server cannot tell that they are another hash.
    boolean otherHash =
        keyBits > Long.SIZE && hexDigits != (keyBits + BITS_PER_HEX_DIGIT - 1) / BITS_PER_HEX_DIGIT;
    if (fingerprints && (otherHash || bits > keyBits)) {
      throw new BadKeyException(
          "%s is no fingerprint of %d bits as 'floe export' prints them; put the texts themselves"
              .formatted(shown(), keyBits));
    } else if (bits > keyBits) {
      throw new BadKeyException(
          "%s needs %d bits, but the set's keys have %d; %s"
              .formatted(shown(), bits, keyBits, target.howToWiden(likelyBits(hexDigits))));
    }
    return key;
  }

  /** Gives the key, which is a magnitude so far, its sign. */
  private KeyValue fittingSigned(boolean negative) throws BadKeyException {
    if (keyBits == 0) {
      learnWidth(format.defaultBits());
    }
    int bits = key.bitLength() + (negative && key.isPowerOfTwo() ? 0 : 1);
    if (bits > keyBits) {
      throw new BadKeyException(
          "%s%s needs %d bits with its sign, but the set's keys have %d; %s"
              .formatted(
                  negative ? "-" : "",
                  shown(),
                  bits,
                  keyBits,
                  bits > KeyValue.MAX_BITS
                      ? "pass --keys text"
                      : target.howToWiden(roundedUp(bits))));
    } else if (negative) {
      key.negate(keyBits);
    }
    return key;
  }

  /** The width that the key's fellows are likely to need. A digest may start with zeros. */
  private int likelyBits(int hexDigits) {
    int written =
        format == KeyNotation.UUID ? format.defaultBits() : BITS_PER_HEX_DIGIT * hexDigits;
    return roundedUp(Math.max(key.bitLength(), Math.min(written, KeyValue.MAX_BITS)));
  }

  private static int roundedUp(int bits) {
    return (bits + USUAL_BITS - 1) / USUAL_BITS * USUAL_BITS;
  }

  private String shown() {
    return format == KeyNotation.UUID
        ? "this UUID"
        : key.toString(format == KeyNotation.HEX ? 16 : 10);
  }

  /**
   * Refuses what a spreadsheet makes of a long number, such as {@code 1.23E+18}. Many different
   * rows end up with the same one, and would pass for repeats.
   */
  static void refuseRounded(byte[] bytes, int start, int end) throws BadKeyException {
    int length = end - start;
    if (length >= 5
        && bytes[end - 4] == 'E'
        && bytes[end - 3] == '+'
        && Numerals.SCIENTIFIC.matcher(new String(bytes, start, length, UTF_8)).matches()) {
      throw refused(
          new String(bytes, start, length, UTF_8),
          "looks like a number that a spreadsheet has rounded; export it in full, or pass"
              + " --keys text to compare it as written");
    }
  }

  /** The start of the range after leading spaces, tabs and no-break spaces. */
  static int afterSpaces(byte[] bytes, int start, int end) {
    int at = start;
    while (at < end) {
      if (bytes[at] == ' ' || bytes[at] == '\t') {
        at++;
      } else if (at + 1 < end && isNoBreakSpace(bytes, at)) {
        at += 2;
      } else {
        break;
      }
    }
    return at;
  }

  /** The end of the range before trailing spaces, tabs and no-break spaces. */
  static int beforeSpaces(byte[] bytes, int start, int end) {
    int at = end;
    while (at > start) {
      if (bytes[at - 1] == ' ' || bytes[at - 1] == '\t') {
        at--;
      } else if (at - 1 > start && isNoBreakSpace(bytes, at - 2)) {
        at -= 2;
      } else {
        break;
      }
    }
    return at;
  }

  private static boolean isNoBreakSpace(byte[] bytes, int at) {
    return bytes[at] == (byte) 0xc2 && bytes[at + 1] == (byte) 0xa0;
  }

  static BadKeyException refused(String value, String why) {
    return new BadKeyException(quoted(value) + " " + why);
  }

  /** A value for a message, cut short if it is long. */
  static String quoted(String value) {
    return "'"
        + (value.length() > QUOTED_CHARS ? value.substring(0, QUOTED_CHARS) + "..." : value)
        + "'";
  }
}
