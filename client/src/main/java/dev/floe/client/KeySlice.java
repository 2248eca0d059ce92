package dev.floe.client;

import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/** Some of a call's keys, packed, all for one shard and few enough for one request. */
final class KeySlice {
  /** About what a slice, its call and the call's future take beside the keys. */
  static final int OVERHEAD_BYTES = 256;

  final PendingCall<?> call;
  final Destination destination;
  final int shard;
  final int count;
  final byte[] packed;

  /** The values that go with the keys; null if the call brings none. */
  final byte @Nullable [] packedValues;

  /** The keys' positions in the call; null if they are those from {@link #first} on. */
  private final int @Nullable [] positions;

  private final int first;

  /** Whether it has been answered, failed or skipped. Set by its call, in its sender's context. */
  boolean closed;

  KeySlice(
      PendingCall<?> call,
      Destination destination,
      byte[] packed,
      byte @Nullable [] packedValues,
      int first,
      int count) {
    this(call, destination, 0, packed, packedValues, null, first, count);
  }

  KeySlice(
      PendingCall<?> call,
      Destination destination,
      int shard,
      byte[] packed,
      byte @Nullable [] packedValues,
      int[] positions) {
    this(call, destination, shard, packed, packedValues, positions, 0, positions.length);
  }

  private KeySlice(
      PendingCall<?> call,
      Destination destination,
      int shard,
      byte[] packed,
      byte @Nullable [] packedValues,
      int @Nullable [] positions,
      int first,
      int count) {
    this.call = call;
    this.destination = destination;
    this.shard = shard;
    this.packed = packed;
    this.packedValues = packedValues;
    this.positions = positions;
    this.first = first;
    this.count = count;
  }

  int memoryBytes() {
    return OVERHEAD_BYTES
        + packed.length
        + (packedValues == null ? 0 : packedValues.length)
        + (positions == null ? 0 : Integer.BYTES * count);
  }

  /**
   * Whether the other may follow it in one request. Merged puts travel as FindOrPut, which cannot
   * replace.
   */
  boolean mergesWith(KeySlice other) {
    return call.operation == other.call.operation
        && call.operation != KeyOperation.REPLACE
        && (packedValues == null) == (other.packedValues == null)
        && destination.equals(other.destination);
  }

  /** The position in the call of this slice's key number {@code index}. */
  int position(int index) {
    return positions == null ? first + index : positions[index];
  }

  /** Gives all of this slice's keys one outcome. */
  void fill(byte[] outcomes, Outcome outcome) {
    if (positions == null) {
      Arrays.fill(outcomes, first, first + count, outcome.code);
    } else {
      for (int position : positions) {
        outcomes[position] = outcome.code;
      }
    }
  }

  /** Moves this slice's outcomes, which start at {@code offset} of an answer, to their places. */
  void scatter(ByteString answer, int offset, byte[] outcomes) {
    if (positions == null && count == answer.size()) {
      answer.copyTo(outcomes, first);
    } else {
      for (int i = 0; i < count; i++) {
        outcomes[position(i)] = answer.byteAt(offset + i);
      }
    }
  }

  /** The same for their values. */
  void scatter(ByteString answer, int offset, int width, byte[] values) {
    ByteBuffer own =
        answer.substring(offset * width, (offset + count) * width).asReadOnlyByteBuffer();
    if (positions == null) {
      own.get(values, first * width, count * width);
    } else {
      for (int position : positions) {
        own.get(values, position * width, width);
      }
    }
  }
}
