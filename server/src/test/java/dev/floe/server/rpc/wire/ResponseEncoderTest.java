package dev.floe.server.rpc.wire;

import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.management.ThreadMXBean;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.limits.Limits;
import dev.floe.v1.PipelineResponse;
import dev.floe.v1.PutResponse;
import java.io.IOException;
import java.io.OutputStream;
import java.lang.management.ManagementFactory;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;

class ResponseEncoderTest {
  private static final KeyRequest REQUEST =
      new KeyRequest(
          Rpc.PUT, "", 0, null, KeyRequest.Form.PACKED, KeyBatch.of(), 0, 0, null, 0, false);

  private final byte[] outcomes = new byte[Limits.MAX_REQUEST_KEYS];
  private final Batch answered =
      new Batch(Op.FIND_OR_PUT, KeyBatch.packed(outcomes, outcomes.length, 1), outcomes);

  @Test
  void fullIndicesOfEveryLengthArrive() throws IOException {
    List<Integer> full = List.of(0, 127, 128, 16_383, 16_384, outcomes.length - 1);
    Arrays.fill(outcomes, PUT);
    full.forEach(index -> outcomes[index] = FULL);
    assertThat(PipelineResponse.parseFrom(ResponseEncoder.pipelined(REQUEST, answered)).getPut())
        .isEqualTo(
            PutResponse.newBuilder()
                .setPutCount(outcomes.length - full.size())
                .addAllFullIndices(full)
                .build());
  }

  @Test
  void theLongestAnswerToAPutTakesLessHeapThanItsOutcomes() throws IOException {
    ThreadMXBean threads = (ThreadMXBean) ManagementFactory.getThreadMXBean();
    Arrays.fill(outcomes, FULL);
    ResponseEncoder.unary(REQUEST, answered.slice(0, 1)).close(); // Loads the classes.
    long before = threads.getCurrentThreadAllocatedBytes();
    int size = ResponseEncoder.unary(REQUEST, answered).drainTo(OutputStream.nullOutputStream());
    assertThat(threads.getCurrentThreadAllocatedBytes() - before).isLessThan(outcomes.length);
    assertThat(size).isGreaterThan(2 * outcomes.length);
  }

  @Test
  void soDoesTheLongestWithValues() throws IOException {
    ThreadMXBean threads = (ThreadMXBean) ManagementFactory.getThreadMXBean();
    KeyRequest request =
        new KeyRequest(
            Rpc.FIND, "", 0, null, KeyRequest.Form.PACKED, KeyBatch.of(), 0, 0, null, 0, false);
    Batch valued =
        answered.slice(0, 466_030).withValues(new ValueBatch(Merge.KEEP, 8, new long[466_030]));
    ResponseEncoder.unary(request, valued.slice(0, 1)).drainTo(OutputStream.nullOutputStream());
    long before = threads.getCurrentThreadAllocatedBytes();
    int size = ResponseEncoder.unary(request, valued).drainTo(OutputStream.nullOutputStream());
    assertThat(threads.getCurrentThreadAllocatedBytes() - before).isLessThan(valued.size());
    assertThat(size).isBetween(9 * valued.size(), Limits.MAX_ANSWER_BYTES);
  }
}
