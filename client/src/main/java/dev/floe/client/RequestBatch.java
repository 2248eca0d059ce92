package dev.floe.client;

import com.google.protobuf.ByteString;
import dev.floe.v1.PipelineResponse;
import dev.floe.v1.PutResponse;
import dev.floe.v1.Values;
import io.grpc.Status;
import java.util.List;

/** The slices that travel as one request. They never change, so a resend has the same contents. */
final class RequestBatch {
  final long sequence;
  final KeyOperation operation;
  final Destination destination;
  final List<KeySlice> slices;
  final int keyCount;

  /** Runs from the first attempt, and so ends before the server forgets its answer. */
  private final Timeout retryWindow;

  /** The other clock stands still while the machine sleeps, and this one can be set: both count. */
  private final long bornMillis = System.currentTimeMillis();

  /** Whether an attempt may have taken effect with its answer lost. */
  boolean inDoubt;

  RequestBatch(
      long sequence, KeyOperation operation, Destination destination, List<KeySlice> slices) {
    this.sequence = sequence;
    // Put's counts could not be divided among several callers.
    this.operation =
        operation == KeyOperation.PUT && slices.size() > 1 ? KeyOperation.FIND_OR_PUT : operation;
    this.destination = destination;
    this.slices = slices;
    this.retryWindow = Timeout.start(destination.retryWindow());
    int keys = 0;
    for (KeySlice slice : slices) {
      keys += slice.count;
    }
    this.keyCount = keys;
  }

  /** Whether its keys come with values. Those of all its slices do, or of none. */
  boolean bringsValues() {
    return !slices.isEmpty() && slices.get(0).packedValues != null;
  }

  /** Whether the server may have forgotten the first answer, and would say FOUND for PUT. */
  boolean isPastRetryWindow() {
    return inDoubt
        && (retryWindow.hasPassed()
            || System.currentTimeMillis() - bornMillis >= retryWindow.length().toMillis());
  }

  /** Hands the outcomes to the calls. False, with nothing done, if they do not fit the request. */
  boolean answer(PipelineResponse response) {
    if (response.getResponseCase().getNumber() != operation.fieldNumber) {
      return false;
    }
    return switch (operation) {
      case FIND ->
          answer(response.getFind().getOutcomes().getPacked(), response.getFind().getValues());
      case PUT, REPLACE -> answer(response.getPut());
      case FIND_OR_PUT ->
          answer(
              response.getFindOrPut().getOutcomes().getPacked(),
              response.getFindOrPut().getValues());
      case REMOVE -> handOut(response.getRemove().getOutcomes().getPacked(), ByteString.EMPTY);
    };
  }

  private boolean answer(ByteString outcomes, Values values) {
    int valueBytes = destination.valueBytes();
    return (valueBytes == 0 || ValueFormat.fit(values, keyCount, valueBytes))
        && handOut(outcomes, values.getPacked());
  }

  private boolean handOut(ByteString outcomes, ByteString values) {
    if (outcomes.size() != keyCount || !operation.mayAnswer(outcomes)) {
      return false;
    }
    int offset = 0;
    for (KeySlice slice : slices) {
      slice.call.answer(slice, outcomes, values, offset);
      offset += slice.count;
    }
    return true;
  }

  private boolean answer(PutResponse counts) {
    if (counts.getPutCount() + counts.getFoundCount() + counts.getFullIndicesCount() != keyCount
        || counts.getFullIndicesList().stream().anyMatch(i -> i < 0 || i >= keyCount)) {
      return false;
    }
    KeySlice only = slices.get(0);
    only.call.answer(only, counts);
    return true;
  }

  void fail(Status status) {
    for (KeySlice slice : slices) {
      if (!inDoubt) {
        slice.call.takeBack(slice);
      }
      slice.call.fail(slice, status);
    }
  }
}
