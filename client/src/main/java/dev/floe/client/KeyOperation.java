package dev.floe.client;

import com.google.protobuf.ByteString;
import dev.floe.v1.PipelineRequest;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** The calls on keys. */
enum KeyOperation {
  FIND(PipelineRequest.FIND_FIELD_NUMBER, Outcome.FOUND, Outcome.ABSENT, Outcome.ABSENT),
  PUT(PipelineRequest.PUT_FIELD_NUMBER, Outcome.PUT, Outcome.FOUND, Outcome.FULL),
  FIND_OR_PUT(PipelineRequest.FIND_OR_PUT_FIELD_NUMBER, Outcome.PUT, Outcome.FOUND, Outcome.FULL),
  REMOVE(PipelineRequest.REMOVE_FIELD_NUMBER, Outcome.REMOVED, Outcome.ABSENT, Outcome.ABSENT),
  /** A Put that overwrites values. */
  REPLACE(PipelineRequest.PUT_FIELD_NUMBER, Outcome.PUT, Outcome.FOUND, Outcome.FULL);

  /** The field that holds this call in a request on the stream, and its answer in the response. */
  final int fieldNumber;

  private static final long EACH_BYTE = 0x0101010101010101L;
  private static final long LOW_BITS = 0x7f * EACH_BYTE;

  /** The outcomes that its answer may list, each in all bytes of a word. One may stand twice. */
  private final long first;

  private final long second;
  private final long third;

  KeyOperation(int fieldNumber, Outcome first, Outcome second, Outcome third) {
    this.fieldNumber = fieldNumber;
    this.first = first.code * EACH_BYTE;
    this.second = second.code * EACH_BYTE;
    this.third = third.code * EACH_BYTE;
  }

  /** Whether these are all its own outcomes. A caller would take any other for "not new". */
  boolean mayAnswer(ByteString outcomes) {
    ByteBuffer bytes = outcomes.asReadOnlyByteBuffer().slice().order(ByteOrder.nativeOrder());
    int words = bytes.limit() / Long.BYTES;
    long others = 0;
    for (int i = 0; i < words; i++) {
      others |= foreign(bytes.getLong(i * Long.BYTES));
    }
    for (int i = words * Long.BYTES; i < bytes.limit(); i++) {
      others |= foreign((bytes.get(i) & 0xff) * EACH_BYTE);
    }
    return others == 0;
  }

  /** The top bit of each byte that is none of its outcomes. */
  private long foreign(long word) {
    return differing(word, first) & differing(word, second) & differing(word, third);
  }

  /** The top bit of each byte in which two words differ. */
  private static long differing(long word, long other) {
    long difference = word ^ other;
    return (((difference & LOW_BITS) + LOW_BITS) | difference) & ~LOW_BITS;
  }

  boolean writes() {
    return this != FIND;
  }
}
