package dev.floe.cli.input;

import static java.nio.charset.StandardCharsets.UTF_8;

import org.jspecify.annotations.Nullable;

/**
 * The value of the record at a buffer's position. It is parsed only once the record is known to
 * have a key, so a record that is dropped needs none.
 */
final class RecordValue implements RecordParts {
  private static final long LARGEST_TENTH = Long.divideUnsigned(-1, 10);

  private final KeyTarget target;

  /** 0 until the first value. */
  private int valueBits;

  private byte[] text = {};
  private int start;
  private int end;
  private @Nullable String whyMissing;

  RecordValue(KeyTarget target) {
    this.target = target;
  }

  @Override
  public void add(byte[] bytes, int from, int to) {
    text = bytes;
    start = KeyParser.afterSpaces(bytes, from, to);
    end = KeyParser.beforeSpaces(bytes, start, to);
    whyMissing = start == end ? "it is empty" : null;
  }

  @Override
  public void addNull() {
    whyMissing = "it is null";
  }

  @Override
  public void addMissing(String why) {
    whyMissing = why;
  }

  /** The unsigned decimal number that was added last, if the set takes it. */
  long parse() throws BadKeyException {
    if (whyMissing != null) {
      throw new BadKeyException("the value is missing: " + whyMissing);
    } else if (valueBits == 0) {
      valueBits = target.valueBits();
    }
    long value = 0;
    boolean overflow = false;
    for (int at = text[start] == '+' && end - start > 1 ? start + 1 : start; at < end; at++) {
      int digit = text[at] - '0';
      if (digit < 0 || digit > 9) {
        throw refused("is not an unsigned decimal integer");
      }
      overflow |= Long.compareUnsigned(value, LARGEST_TENTH) > 0;
      value = 10 * value + digit;
      overflow |= Long.compareUnsigned(value, digit) < 0;
    }
    long largest = -1L >>> -valueBits;
    if (overflow || (value & ~largest) != 0) {
      throw refused(
          "is over %s, the most that the set's %d-bit values hold%s"
              .formatted(
                  Long.toUnsignedString(largest),
                  valueBits,
                  overflow ? "" : "; use a set with more --value-bits"));
    }
    return value;
  }

  private BadKeyException refused(String why) {
    String written = new String(text, start, end - start, UTF_8);
    return new BadKeyException("the value " + KeyParser.quoted(written) + " " + why);
  }
}
