package dev.floe.flink;

import static dev.floe.client.Outcome.ABSENT;
import static dev.floe.client.Outcome.FOUND;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatNoException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.client.PackedKeys;
import dev.floe.v1.ValueType;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;
import org.apache.flink.streaming.util.CollectorOutput;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Batches, watermarks and limits. */
class FirstRecordOperatorTest extends SubtaskTest {
  @Test
  void duplicateThatWaitsWhileItsKeyMovesToFloeIsDropped() throws Exception {
    Subtask subtask = start(deduplicator(), null);
    subtask.feed(1);
    subtask.checkpoint(1);
    subtask.feed(1);
    subtask.notifyOfCompletedCheckpoint(1);
    subtask.endInput();

    assertThat(subtask.extractOutputValues()).containsExactly(1L);
  }

  @Test
  void duplicateIsDroppedThoughANoticeComesWhileItsBatchIsEmitted() throws Exception {
    Subtask subtask = new Subtask(deduplicator());
    List<Long> emitted = new ArrayList<>();
    // As a chained operator does that yields to the mailbox, such as async I/O with a full queue.
    subtask.setOutputCreator(
        unused ->
            new CollectorOutput<>(new ArrayList<>()) {
              @Override
              public void collect(StreamRecord<Long> record) {
                emitted.add(record.getValue());
                if (record.getValue() == 2) {
                  assertThatNoException().isThrownBy(() -> subtask.notifyOfCompletedCheckpoint(1));
                }
              }
            });
    start(subtask, null);
    subtask.feed(1);
    subtask.checkpoint(1);
    subtask.feed(2, 1, 3);
    subtask.endInput();

    assertThat(emitted).containsExactly(1L, 2L, 3L);
    assertThat(seen.find(1, 2, 3).asList()).containsExactly(FOUND, ABSENT, ABSENT);
  }

  @Test
  void watermarksAndIdlenessStayBehindTheRecordsBeforeThem() throws Exception {
    Subtask subtask = start(deduplicator(), null);
    subtask.processWatermark(0);
    subtask.feed(1);
    subtask.processWatermark(1);
    subtask.feed(2);
    assertThat(subtask.getOutput()).containsExactly(new Watermark(0));

    subtask.processWatermarkStatus(WatermarkStatus.IDLE);

    assertThat(subtask.getOutput())
        .containsExactly(
            new Watermark(0),
            new StreamRecord<>(1L, 1),
            new Watermark(1),
            new StreamRecord<>(2L, 2),
            WatermarkStatus.IDLE);
  }

  @Test
  void batchGoesWhenItIsFullOrHasWaited() throws Exception {
    Subtask subtask = start(deduplicator().withBatching(3, Duration.ofMillis(50)), null);
    subtask.setProcessingTime(0);
    subtask.feed(1, 2, 3, 4);
    subtask.setProcessingTime(49);
    assertThat(subtask.extractOutputValues()).containsExactly(1L, 2L, 3L);

    subtask.setProcessingTime(50);
    assertThat(subtask.extractOutputValues()).containsExactly(1L, 2L, 3L, 4L);
  }

  @Test
  void pendingKeysAreBoundedAndCheckpointsMakeRoom() throws Exception {
    Subtask subtask = start(deduplicator().withMaxPendingKeys(2), null);
    subtask.feed(1, 2, 2);
    subtask.checkpoint(1);
    subtask.notifyOfCompletedCheckpoint(1);
    subtask.feed(3, 4);
    subtask.checkpoint(2);
    subtask.feed(5);

    assertThatThrownBy(subtask::endInput).hasMessageContaining("over 2 new keys");
  }

  @ParameterizedTest
  @CsvSource({"VALUE_TYPE_COUNT, keeps counts", "VALUE_TYPE_GIVEN, needs a value for each key"})
  void setWhoseValuesWouldBeWrongIsRefused(ValueType type, String reason) {
    replaceSet(SPEC.toBuilder().setValueType(type).build());

    assertThatThrownBy(() -> start(deduplicator(), null)).hasMessageContaining(reason);
  }

  @Test
  void idsStayThoughARestorePutsTheirKeysAgain() throws Exception {
    replaceSet(SPEC.toBuilder().setValueType(ValueType.VALUE_TYPE_ID).build());
    Subtask subtask = start(deduplicator(), null);
    subtask.feed(7, 7);
    var state = subtask.checkpoint(1);
    subtask.notifyOfCompletedCheckpoint(1);

    Subtask restored = start(deduplicator(), state);
    restored.feed(7, 8);
    restored.checkpoint(2);
    restored.notifyOfCompletedCheckpoint(2);

    assertThat(restored.extractOutputValues()).containsExactly(8L);
    assertThat(seen.values().find(PackedKeys.of(7, 8))).hasToString("[FOUND=0, FOUND=1]");
  }

  @Test
  void jobWithoutCheckpointsIsRefused() throws Exception {
    Subtask subtask = new Subtask(deduplicator());
    subtasks.add(subtask);

    assertThatThrownBy(subtask::open).hasMessageContaining("execution.checkpointing.interval");
  }
}
