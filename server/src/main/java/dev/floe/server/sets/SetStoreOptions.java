package dev.floe.server.sets;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.expiry.TimeSource;
import dev.floe.server.limits.Heap;
import dev.floe.server.limits.Limits;
import java.nio.file.Path;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * How {@link SetStore} runs.
 *
 * @param defaultSet for the set "default", unless the data folder has one already
 * @param dataDir null to keep nothing
 * @param readOnly whether the folder is to stay as it is; no call may then change a set
 * @param maxBatchKeys the engine's launch size: with this many keys waiting, no delay is taken
 * @param maxBatchDelay how long a request may wait for others while the engine is idle
 * @param maxQueueBytes the most that unanswered requests may hold. It also sets the number of
 *     exports.
 * @param retryWindow how long the answer to a write with an id is kept, in running time
 * @param maxRetryBytes the most that those answers may take
 * @param snapshotSlackBytes a snapshot starts when the files exceed twice the live data by this
 * @param stopSnapshotTimeout how long closing waits for a snapshot that is due
 * @param time by which keys expire
 */
public record SetStoreOptions(
    SetDefinition defaultSet,
    @Nullable Path dataDir,
    boolean readOnly,
    int maxBatchKeys,
    Duration maxBatchDelay,
    long maxQueueBytes,
    Duration retryWindow,
    long maxRetryBytes,
    long snapshotSlackBytes,
    Duration stopSnapshotTimeout,
    TimeSource time) {

  private static final long MIB = 1 << 20;

  public SetStoreOptions {
    if (maxBatchDelay.isNegative() || maxBatchDelay.compareTo(Duration.ofMinutes(1)) > 0) {
      throw new IllegalArgumentException(
          "max batch delay is %d ms but must be from 0 to a minute"
              .formatted(maxBatchDelay.toMillis()));
    }
    if (maxQueueBytes < 1 || maxRetryBytes < 1 || retryWindow.toMillis() < 1) {
      throw new IllegalArgumentException(
          "the queue's bytes, the retry window and the retry bytes must all be positive");
    }
  }

  /** A new budget of the heap that these options leave for tables, large requests and exports. */
  public Heap newHeapBudget() {
    return new Heap(maxBatchKeys, maxRetryBytes);
  }

  public static Builder builder() {
    return new Builder();
  }

  /** Starts from the defaults, which follow the size of the heap. */
  public static final class Builder {
    private SetDefinition defaultSet = SetDefinition.integers(0, 0);
    private @Nullable Path dataDir;
    private boolean readOnly;
    private int maxBatchKeys = Limits.DEFAULT_LAUNCH_KEYS;
    private Duration maxBatchDelay = Duration.ZERO;
    private long maxQueueBytes = heapShare(16, 8 * MIB, 256 * MIB);
    private Duration retryWindow = Duration.ofMinutes(10);
    private long maxRetryBytes = heapShare(32, 4 * MIB, 256 * MIB);
    private long snapshotSlackBytes = 32 * MIB;
    private Duration stopSnapshotTimeout = Duration.ofSeconds(5);
    private TimeSource time = TimeSource.SYSTEM;

    private Builder() {}

    private static long heapShare(int divisor, long leastBytes, long mostBytes) {
      return Math.max(leastBytes, Math.min(mostBytes, Runtime.getRuntime().maxMemory() / divisor));
    }

    public Builder defaultSet(SetDefinition defaultSet) {
      this.defaultSet = defaultSet;
      return this;
    }

    public Builder dataDir(@Nullable Path dataDir) {
      this.dataDir = dataDir;
      return this;
    }

    public Builder readOnly(boolean readOnly) {
      this.readOnly = readOnly;
      return this;
    }

    public Builder maxBatchKeys(int maxBatchKeys) {
      this.maxBatchKeys = maxBatchKeys;
      return this;
    }

    public Builder maxBatchDelay(Duration maxBatchDelay) {
      this.maxBatchDelay = maxBatchDelay;
      return this;
    }

    public Builder maxQueueBytes(long maxQueueBytes) {
      this.maxQueueBytes = maxQueueBytes;
      return this;
    }

    public Builder retryWindow(Duration retryWindow) {
      this.retryWindow = retryWindow;
      return this;
    }

    public Builder maxRetryBytes(long maxRetryBytes) {
      this.maxRetryBytes = maxRetryBytes;
      return this;
    }

    public Builder snapshotSlackBytes(long snapshotSlackBytes) {
      this.snapshotSlackBytes = snapshotSlackBytes;
      return this;
    }

    public Builder stopSnapshotTimeout(Duration stopSnapshotTimeout) {
      this.stopSnapshotTimeout = stopSnapshotTimeout;
      return this;
    }

    public Builder time(TimeSource time) {
      this.time = time;
      return this;
    }

    public SetStoreOptions build() {
      return new SetStoreOptions(
          defaultSet,
          dataDir,
          readOnly,
          maxBatchKeys,
          maxBatchDelay,
          maxQueueBytes,
          retryWindow,
          maxRetryBytes,
          snapshotSlackBytes,
          stopSnapshotTimeout,
          time);
    }
  }
}
