package dev.floe.flink;

import static dev.floe.client.Outcome.ABSENT;
import static dev.floe.client.Outcome.FOUND;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatNoException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.client.FloeSet;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.LongStream;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.configuration.CheckpointingOptions;
import org.apache.flink.runtime.checkpoint.OperatorSubtaskState;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;
import org.apache.flink.streaming.util.CollectorOutput;
import org.apache.flink.streaming.util.KeyedOneInputStreamOperatorTestHarness;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** Plays checkpoints, notices and restores in orders that a cluster seldom produces. */
class FirstRecordOperatorTest extends FloeTest {
  private final List<Subtask> subtasks = new ArrayList<>();

  private static final class Subtask
      extends KeyedOneInputStreamOperatorTestHarness<Long, Long, Long> {
    Subtask(Deduplicator deduplicator) throws Exception {
      super(
          new FirstRecordOperator<Long, Long>(deduplicator.settings(), KeyEncoder.INTEGERS),
          key -> key,
          Types.LONG);
    }

    void feed(long... keys) throws Exception {
      for (long key : keys) {
        processElement(key, key);
      }
    }

    OperatorSubtaskState checkpoint(long id) throws Exception {
      prepareSnapshotPreBarrier(id);
      return snapshot(id, 0);
    }
  }

  private Deduplicator deduplicator() {
    return Deduplicator.of(address, "seen");
  }

  private Subtask start(Deduplicator deduplicator, OperatorSubtaskState state) throws Exception {
    return start(new Subtask(deduplicator), state);
  }

  private Subtask start(Subtask subtask, OperatorSubtaskState state) throws Exception {
    subtasks.add(subtask);
    subtask
        .getEnvironment()
        .getJobConfiguration()
        .set(CheckpointingOptions.CHECKPOINTING_INTERVAL, Duration.ofSeconds(1));
    if (state != null) {
      subtask.initializeState(state);
    }
    subtask.open();
    return subtask;
  }

  @AfterEach
  void closeSubtasks() throws Exception {
    for (Subtask subtask : subtasks) {
      subtask.getOperator().close();
    }
  }

  @Test
  void floeLearnsOnlyTheKeysThatACompletedCheckpointCovers() throws Exception {
    Subtask subtask = start(deduplicator(), null);
    subtask.feed(1, 1);
    subtask.checkpoint(1); // Never completes.
    subtask.feed(2, 1);
    subtask.checkpoint(2);
    subtask.feed(3, 2);
    subtask.checkpoint(3);
    assertThat(seen.info().getSize()).isZero();

    subtask.notifyOfCompletedCheckpoint(2);

    assertThat(seen.find(1, 2, 3).asList()).containsExactly(FOUND, FOUND, ABSENT);
    assertThat(subtask.numKeyedStateEntries()).isEqualTo(1);
    assertThat(subtask.extractOutputValues()).containsExactly(1L, 2L, 3L);
  }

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
  void restorePutsKeysWhoseNoticeNeverCameAndLetsReplayedOnesThrough() throws Exception {
    Subtask crashed = start(deduplicator(), null);
    crashed.feed(1);
    OperatorSubtaskState state = crashed.checkpoint(1);
    crashed.feed(2);
    crashed.checkpoint(2);

    Subtask restored = start(deduplicator(), state);
    assertThat(seen.find(1, 2).asList()).containsExactly(FOUND, ABSENT);
    restored.feed(2, 1);
    restored.endInput();

    assertThat(restored.extractOutputValues()).containsExactly(2L);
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

  @Test
  void restoreRefusesASetThatWasCleared() throws Exception {
    OperatorSubtaskState state = start(deduplicator(), null).checkpoint(1);
    client.clear("seen");

    assertThatThrownBy(() -> start(deduplicator(), state))
        .hasMessageContainingAll(Long.toUnsignedString(seen.id()), "withReplacementSet");
  }

  @Test
  void fullSetIsAnErrorAndItsKeysReachALargerCopy() throws Exception {
    FloeSet small = client.create("small", SPEC.toBuilder().setFixed(true).build());
    Subtask subtask = start(Deduplicator.of(address, "small"), null);
    subtask.feed(LongStream.range(0, 5000).toArray());
    OperatorSubtaskState state = subtask.checkpoint(1);
    assertThatThrownBy(() -> subtask.notifyOfCompletedCheckpoint(1)).hasMessageContaining("FULL");

    small.export(seen::put);
    start(deduplicator().withReplacementSet(seen.id()), state);

    assertThat(seen.info().getSize()).isEqualTo(5000);
  }

  @Test
  void jobWithoutCheckpointsIsRefused() throws Exception {
    Subtask subtask = new Subtask(deduplicator());
    subtasks.add(subtask);

    assertThatThrownBy(subtask::open).hasMessageContaining("execution.checkpointing.interval");
  }
}
