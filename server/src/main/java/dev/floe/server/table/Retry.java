package dev.floe.server.table;

import static dev.floe.server.table.Outcomes.FULL;

import java.nio.ByteBuffer;

/** Sends the keys of a batch that got FULL to a table again. */
final class Retry {
  private Retry() {}

  /** Replaces each FULL among the outcomes by the key's new one, and returns the number of PUTs. */
  static int fullKeys(Table table, KeySource keys, int from, int count, byte[] outcomes) {
    int keyBytes = keys.keyBytes();
    byte[] packed = new byte[count * keyBytes];
    keys.copyTo(from, count, ByteBuffer.wrap(packed));
    long[] again = new long[Outcomes.count(outcomes, from, count, FULL)];
    for (int i = 0, next = 0; i < count; i++) {
      if (outcomes[from + i] == FULL) {
        for (int b = 0; b < keyBytes; b++) {
          again[next] |= (packed[i * keyBytes + b] & 0xffL) << (Byte.SIZE * b);
        }
        next++;
      }
    }
    byte[] answers = new byte[again.length];
    table.apply(Op.FIND_OR_PUT, LongKeys.of(again), 0, again.length, answers);
    for (int i = from, next = 0; i < from + count; i++) {
      if (outcomes[i] == FULL) {
        outcomes[i] = answers[next++];
      }
    }
    return Outcomes.count(answers, 0, answers.length, Outcomes.PUT);
  }
}
