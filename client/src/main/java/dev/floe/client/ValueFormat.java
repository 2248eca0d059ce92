package dev.floe.client;

import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import dev.floe.v1.Values;
import io.grpc.Status;
import org.jspecify.annotations.Nullable;

/** Which values one set takes, and which calls its kind of value rules out. */
final class ValueFormat {
  /** The width of a value on the wire; 0 for a plain set. */
  final int valueBytes;

  private final String setName;
  private final ValueType type;

  ValueFormat(SetInfo set) {
    setName = set.getName();
    type = set.getSpec().getValueType();
    valueBytes = bitsOf(set.getSpec()) / Byte.SIZE;
  }

  /** The spec's {@code value_bits}, with the default filled in. */
  static int bitsOf(SetSpec spec) {
    if (spec.getValueBits() != 0 || spec.getValueType() == ValueType.VALUE_TYPE_UNSPECIFIED) {
      return spec.getValueBits();
    }
    return spec.getValueType() == ValueType.VALUE_TYPE_COUNT ? Integer.SIZE : Long.SIZE;
  }

  /** Whether an answer has exactly {@code count} values, packed at the set's width. */
  static boolean fit(Values values, int count, int valueBytes) {
    int width = values.getPackedValueBytes() == 0 ? Long.BYTES : values.getPackedValueBytes();
    return values.getPacked().size() == count * valueBytes && (count == 0 || width == valueBytes);
  }

  void checkHasValues() {
    if (valueBytes == 0) {
      throw invalid("has no values; they need a set that was created with a value_type");
    }
  }

  /** Throws unless the set takes this call. {@code values} is null if the call brings none. */
  void check(KeyOperation operation, int keyCount, long @Nullable [] values) {
    if (type == ValueType.VALUE_TYPE_ID) {
      if (operation == KeyOperation.REMOVE) {
        throw invalid("gives its keys ids with no gaps, so it takes no remove");
      } else if (operation == KeyOperation.REPLACE) {
        throw invalid("gives its keys ids that never change, so it takes no replace");
      } else if (values != null) {
        throw invalid("gives its keys their ids, so it takes no values");
      }
    } else if (values != null) {
      checkFit(values, keyCount);
    } else if (type == ValueType.VALUE_TYPE_GIVEN
        && (operation == KeyOperation.PUT || operation == KeyOperation.FIND_OR_PUT)) {
      throw invalid("needs a given value for each key; pass them through values()");
    }
  }

  private void checkFit(long[] values, int keyCount) {
    if (values.length != keyCount) {
      throw invalid(
          "takes one value for each key, but there are %d keys and %d values"
              .formatted(keyCount, values.length));
    }
    long largest = -1L >>> (Long.SIZE - valueBytes * Byte.SIZE);
    if (largest == -1 || (PackedKeys.of(values).union(0, keyCount, 0) & ~largest) == 0) {
      return;
    }
    int index = 0;
    while ((values[index] & ~largest) == 0) {
      index++;
    }
    throw invalid(
        "has %d-bit values, up to %d, but the value at index %d is %s; use a set with more value_bits"
            .formatted(
                valueBytes * Byte.SIZE, largest, index, Long.toUnsignedString(values[index])));
  }

  private FloeException invalid(String reason) {
    return new FloeException(
        Status.INVALID_ARGUMENT.withDescription("set '%s' %s".formatted(setName, reason)));
  }
}
