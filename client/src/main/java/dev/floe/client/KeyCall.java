package dev.floe.client;

import org.jspecify.annotations.Nullable;

/**
 * What a caller asks. It holds the caller's own arrays, so it is not kept once they are packed.
 *
 * @param values one for each key; null if the call brings none
 * @param answerValueBytes the width of the answer's values; 0 if the caller does not get them
 */
// Nothing compares these.
@SuppressWarnings("ArrayRecordComponent")
record KeyCall(
    KeyOperation operation, PackedKeys keys, long @Nullable [] values, int answerValueBytes) {
  /** A call that sees only the keys. */
  KeyCall(KeyOperation operation, PackedKeys keys) {
    this(operation, keys, null, 0);
  }

  /** The memory that its outcomes and their values take. */
  long answerBytes() {
    return keys.size() * (1L + answerValueBytes);
  }
}
