package dev.floe.server.rpc.wire;

import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.ValueBatch;
import dev.floe.v1.BackupResponse;
import dev.floe.v1.ExportResponse;
import dev.floe.v1.FindResponse;
import dev.floe.v1.Keys;
import dev.floe.v1.PipelineResponse;
import dev.floe.v1.PutResponse;
import dev.floe.v1.Values;
import java.nio.ByteBuffer;

/** Encodes the responses that carry outcomes, values or keys. */
public final class ResponseEncoder {
  private static final int OUTCOME_VALUES = dev.floe.v1.Outcomes.VALUES_FIELD_NUMBER;
  private static final int OUTCOMES_PACKED = dev.floe.v1.Outcomes.PACKED_FIELD_NUMBER;

  private ResponseEncoder() {}

  /** The response to a request, as a unary call gives it. */
  public static EncodedResponse unary(KeyRequest request, Batch answered) {
    if (request.rpc() == Rpc.PUT) {
      return summarize(answered);
    }
    // An outcome is a one-byte varint, so the repeated enum and the packed form have equal bytes.
    boolean packed = request.form() == KeyRequest.Form.PACKED;
    int field = packed ? OUTCOMES_PACKED : OUTCOME_VALUES;
    EncodedResponse outcomes = EncodedResponse.of(answered.outcomes());
    EncodedResponse body = answered.size() == 0 ? outcomes : outcomes.inField(field);
    EncodedResponse response =
        body.inField(FindResponse.OUTCOMES_FIELD_NUMBER); // The same in all three responses.
    ValueBatch values = answered.values();
    if (values == null) {
      return response;
    }
    return response.then(
        values(values.packed(answered.size()), packed).inField(FindResponse.VALUES_FIELD_NUMBER));
  }

  /** A {@link Values} message. A run of fixed64 has the bytes of packed values of that width. */
  private static EncodedResponse values(KeyBatch values, boolean packed) {
    if (!packed) {
      EncodedResponse run = streamed(values.withWidth(Long.BYTES));
      return values.count() == 0 ? run : run.inField(Values.VALUES_FIELD_NUMBER);
    }
    return streamed(values)
        .inField(Values.PACKED_FIELD_NUMBER)
        .with(Values.newBuilder().setPackedValueBytes(values.keyBytes()).build());
  }

  /** The numbers have to stay as they are until it has been read. */
  private static EncodedResponse streamed(KeyBatch numbers) {
    return EncodedResponse.of(new PackedStream(numbers), (int) numbers.bytes());
  }

  /** The response to a request, as a Pipeline stream gives it. */
  public static EncodedResponse pipelined(KeyRequest request, Batch answered) {
    int field =
        switch (request.rpc()) {
          case FIND -> PipelineResponse.FIND_FIELD_NUMBER;
          case PUT -> PipelineResponse.PUT_FIELD_NUMBER;
          case FIND_OR_PUT -> PipelineResponse.FIND_OR_PUT_FIELD_NUMBER;
          case REMOVE -> PipelineResponse.REMOVE_FIELD_NUMBER;
          default -> throw new IllegalArgumentException(request.rpc() + " carries no keys");
        };
    return unary(request, answered).inField(field);
  }

  /** An Export message with entries, whose last {@code valueBytes} are their values. */
  public static EncodedResponse exported(KeyBatch entries, int valueBytes) {
    KeyBatch keys = entries.withWidth(entries.keyBytes() - valueBytes);
    EncodedResponse response =
        EncodedResponse.of(ByteBuffer.wrap(keys.toByteArray()))
            .inField(Keys.PACKED_FIELD_NUMBER)
            .with(Keys.newBuilder().setPackedKeyBytes(keys.keyBytes()).build())
            .inField(ExportResponse.KEYS_FIELD_NUMBER);
    if (valueBytes == 0) {
      return response;
    }
    // A copy, since the next portion takes the entries' place.
    KeyBatch values =
        KeyBatch.packed(entries.highBytes(valueBytes).toByteArray(), entries.count(), valueBytes);
    return response.then(
        values(values, /* packed= */ true).inField(ExportResponse.VALUES_FIELD_NUMBER));
  }

  /** A Backup message. */
  public static EncodedResponse backedUp(byte[] piece) {
    return EncodedResponse.of(ByteBuffer.wrap(piece)).inField(BackupResponse.DATA_FIELD_NUMBER);
  }

  private static EncodedResponse summarize(Batch answered) {
    int put = answered.count(PUT);
    int full = answered.count(FULL);
    PutResponse counts =
        PutResponse.newBuilder()
            .setPutCount(put)
            .setFoundCount(answered.size() - put - full)
            .build();
    if (full == 0) {
      return EncodedResponse.of(counts);
    }
    FullIndices indices = new FullIndices(answered);
    return EncodedResponse.of(indices, indices.size())
        .inField(PutResponse.FULL_INDICES_FIELD_NUMBER)
        .with(counts);
  }
}
