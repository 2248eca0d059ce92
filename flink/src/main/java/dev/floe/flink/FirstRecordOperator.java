package dev.floe.flink;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.v1.ValueType;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.apache.flink.api.common.TaskInfo;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.configuration.CheckpointingOptions;
import org.apache.flink.runtime.execution.Environment;
import org.apache.flink.runtime.jobgraph.JobType;
import org.apache.flink.runtime.state.KeyGroupRangeAssignment;
import org.apache.flink.runtime.state.KeyedStateBackend;
import org.apache.flink.runtime.state.StateInitializationContext;
import org.apache.flink.runtime.state.StateSnapshotContext;
import org.apache.flink.runtime.state.VoidNamespace;
import org.apache.flink.runtime.state.VoidNamespaceSerializer;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.BoundedOneInput;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.StreamElement;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;

/**
 * Passes on a record if its key is neither in Floe nor pending.
 *
 * <p>Floe cannot roll back, so it may learn a key only when no restore can replay that key's first
 * record. Until then the key is <em>pending</em> in keyed state, which rolls back with the stream
 * and follows its key when the job is rescaled. A completed checkpoint moves the keys that it
 * covers to Floe; a restore does so again, as the notice may never have come.
 *
 * <p>Both Find and Put block the task's thread. That is the back-pressure, and it also rules out
 * the race in which a Find says ABSENT, a Put then takes the key out of the state, and the late
 * answer lets a duplicate through. One round trip for thousands of records costs less than Flink
 * spends on them.
 */
// Flink fills the transient fields through initializeState before it calls anything else.
@SuppressWarnings("NullAway.Init")
final class FirstRecordOperator<T, K> extends AbstractStreamOperator<T>
    implements OneInputStreamOperator<T, T>, BoundedOneInput {
  private static final long serialVersionUID = 1;

  private final Settings settings;
  private final KeyEncoder<K> encoder;

  /**
   * For a pending key, the subtask's last snapshot before the key's first record, or 0 if it had
   * taken none. Any later snapshot of this subtask covers the key.
   */
  private final ValueStateDescriptor<Long> pendingDescriptor =
      new ValueStateDescriptor<>("floe-pending-keys", Types.LONG);

  private transient ValueState<Long> pending;
  private transient long pendingCount;

  // The snapshots that this subtask has taken since it started lie between these two.
  private transient long firstCheckpointId;
  private transient long lastCheckpointId;

  private transient FloeClient client;
  private transient FloeSet set;

  /** Records that await their Find, and the watermarks that must stay behind them. */
  private transient List<StreamElement> batch;

  private transient List<K> batchKeys;
  private transient boolean timerSet;

  FirstRecordOperator(Settings settings, KeyEncoder<K> encoder) {
    this.settings = settings;
    this.encoder = encoder;
  }

  @Override
  public void initializeState(StateInitializationContext context) throws Exception {
    super.initializeState(context);
    if (!takesCheckpoints()) {
      throw new IllegalStateException(
          "Floe learns keys at checkpoints, but this job takes none; run it in streaming mode and"
              + " set execution.checkpointing.interval");
    }
    firstCheckpointId = Long.MAX_VALUE;
    batch = new ArrayList<>();
    batchKeys = new ArrayList<>();
    pending = getPartitionedState(pendingDescriptor);
    client = settings.clients().connect();
    set = client.open(settings.setName());
    checkValues();
    pin(
        context
            .getOperatorStateStore()
            .getListState(new ListStateDescriptor<>("floe-set-id", Types.LONG)));
    commit(Long.MAX_VALUE);
    pendingCount = 0;
  }

  /** A set of ids will do, since a key that is put again keeps its id, and none is removed. */
  private void checkValues() {
    ValueType type = set.spec().getValueType();
    if (type != ValueType.VALUE_TYPE_UNSPECIFIED && type != ValueType.VALUE_TYPE_ID) {
      throw new IllegalStateException(
          "set '%s' %s; name a set with no values"
              .formatted(
                  set.name(),
                  type == ValueType.VALUE_TYPE_COUNT
                      ? "keeps counts, which would be wrong: the operator puts no repeats, and puts"
                          + " some keys again after a restore"
                      : "needs a value for each key, and the operator has none to give"));
    }
  }

  private boolean takesCheckpoints() {
    Environment task = getContainingTask().getEnvironment();
    return task.getJobType() != JobType.BATCH
        && task.getJobConfiguration()
            .getOptional(CheckpointingOptions.CHECKPOINTING_INTERVAL)
            .filter(interval -> interval.toMillis() > 0)
            .isPresent();
  }

  /**
   * The id is stored once for each key group. Flink deals the entries out evenly when it rescales,
   * so every subtask gets one, and none Puts its restored keys in a wrong set. Union state would do
   * the same, but fails the checkpoints in which only some subtasks have finished.
   */
  private void pin(ListState<Long> pinned) throws Exception {
    for (long id : pinned.get()) {
      if (id != set.id() && settings.replacementId() != set.id()) {
        throw new IllegalStateException(
            ("set '%s' has the id %s, but the job's state belongs to the id %s, so the set was"
                    + " cleared, made anew or lost; restore its data or, if it is a full copy, name"
                    + " it with withReplacementSet")
                .formatted(set.name(), Long.toUnsignedString(set.id()), Long.toUnsignedString(id)));
      }
    }
    TaskInfo task = getRuntimeContext().getTaskInfo();
    int keyGroups =
        KeyGroupRangeAssignment.computeKeyGroupRangeForOperatorIndex(
                task.getMaxNumberOfParallelSubtasks(),
                task.getNumberOfParallelSubtasks(),
                task.getIndexOfThisSubtask())
            .getNumberOfKeyGroups();
    pinned.update(Collections.nCopies(keyGroups, set.id()));
  }

  @Override
  public void processElement(StreamRecord<T> record) throws Exception {
    // After a keyBy each record is freshly deserialized, so it can be kept despite object reuse.
    batchKeys.add(keyedState().getCurrentKey());
    hold(record);
  }

  @Override
  public void processWatermark(Watermark mark) throws Exception {
    if (batch.isEmpty()) {
      super.processWatermark(mark);
    } else {
      hold(mark);
    }
  }

  @Override
  public void processWatermarkStatus(WatermarkStatus status) throws Exception {
    flush();
    super.processWatermarkStatus(status);
  }

  // The timer is never cancelled: if it finds the batch gone, it does nothing.
  @SuppressWarnings("FutureReturnValueIgnored")
  private void hold(StreamElement element) throws Exception {
    batch.add(element);
    if (batch.size() >= settings.batchSize()) {
      flush();
    } else if (!timerSet) {
      timerSet = true;
      long due = getProcessingTimeService().getCurrentProcessingTime() + settings.maxDelayMillis();
      getProcessingTimeService()
          .registerTimer(
              due,
              now -> {
                timerSet = false;
                flush();
              });
    }
  }

  private void flush() throws Exception {
    if (batch.isEmpty()) {
      return;
    }
    Outcomes history = set.find(encoder.encode(set, batchKeys));
    // All is decided before any is emitted: a chained operator may yield to the mailbox, and a
    // checkpoint's notice would then move keys from the state to Floe after they were looked up.
    boolean[] first = new boolean[batchKeys.size()];
    for (int i = 0; i < first.length; i++) {
      first[i] = history.get(i) == Outcome.ABSENT && markPending(batchKeys.get(i));
    }
    int index = 0;
    for (StreamElement element : batch) {
      if (element.isWatermark()) {
        super.processWatermark(element.asWatermark());
      } else if (first[index++]) {
        output.collect(element.<T>asRecord());
      }
    }
    batch.clear();
    batchKeys.clear();
  }

  /** False if the key is pending already. */
  private boolean markPending(K key) throws IOException {
    setCurrentKey(key);
    if (pending.value() != null) {
      return false;
    }
    // Waiting is no way out: the barrier that would bring relief is behind these records.
    if (++pendingCount > settings.maxPendingKeys()) {
      throw new IllegalStateException(
          ("a subtask has over %d new keys that await a completed checkpoint; checkpoint more"
                  + " often, or raise the parallelism or withMaxPendingKeys")
              .formatted(settings.maxPendingKeys()));
    }
    pending.update(lastCheckpointId);
    return true;
  }

  @Override
  public void prepareSnapshotPreBarrier(long checkpointId) throws Exception {
    flush(); // So that no record has to be part of the state.
  }

  @Override
  public void snapshotState(StateSnapshotContext context) throws Exception {
    super.snapshotState(context);
    lastCheckpointId = context.getCheckpointId();
    firstCheckpointId = Math.min(firstCheckpointId, lastCheckpointId);
  }

  /**
   * Only a checkpoint that this subtask took part in holds its keys. Flink tells of others too:
   * each abort names the job's latest completed checkpoint, which may be the savepoint that the job
   * began with, and a task that restored no state takes that for news.
   */
  @Override
  public void notifyCheckpointComplete(long checkpointId) throws Exception {
    super.notifyCheckpointComplete(checkpointId);
    if (firstCheckpointId <= checkpointId && checkpointId <= lastCheckpointId) {
      commit(checkpointId);
    }
  }

  /** Moves to Floe the keys that this checkpoint covers, those of aborted earlier ones included. */
  private void commit(long checkpointId) throws Exception {
    List<K> covered = new ArrayList<>();
    keyedState()
        .applyToAllKeys(
            VoidNamespace.INSTANCE,
            VoidNamespaceSerializer.INSTANCE,
            pendingDescriptor,
            (key, state) -> {
              if (state.value() < checkpointId) {
                covered.add(key);
              }
            });
    int full = set.put(encoder.encode(set, covered)).fullIndices().length;
    if (full > 0) {
      throw new IllegalStateException(
          ("set '%s' is FULL for %d keys, which stay in the job's checkpoint; give its servers more"
                  + " memory, or copy it to a larger set and name that with withReplacementSet")
              .formatted(set.name(), full));
    }
    for (K key : covered) {
      setCurrentKey(key);
      pending.clear();
    }
    pendingCount -= covered.size();
  }

  /** The last keys reach Floe with the final checkpoint, which Flink takes after this. */
  @Override
  public void endInput() throws Exception {
    flush();
  }

  @Override
  public void close() throws Exception {
    try {
      if (client != null) { // Flink also closes an operator whose start failed.
        client.close();
      }
    } finally {
      super.close();
    }
  }

  private KeyedStateBackend<K> keyedState() {
    return getKeyedStateBackend();
  }
}
