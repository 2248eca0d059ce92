package dev.floe.server.table;

import dev.floe.server.limits.Heap;
import dev.floe.server.limits.Limits;

/**
 * What an operator can set on either engine.
 *
 * @param maxMemoryBytes the most that all tables together may take; 0 lets the engine work it out
 * @param maxBatchKeys the most keys in one launch, a multiple of a warp
 * @param launches told of each launch
 * @param heap where tables on the Java heap count
 */
public record EngineOptions(
    long maxMemoryBytes, int maxBatchKeys, LaunchListener launches, Heap heap) {
  public EngineOptions {
    if (maxMemoryBytes < 0) {
      throw new IllegalArgumentException("max memory is negative: " + maxMemoryBytes);
    }
    if (maxBatchKeys < Limits.WARP_LANES
        || maxBatchKeys > Limits.MAX_LAUNCH_KEYS
        || maxBatchKeys % Limits.WARP_LANES != 0) {
      throw new IllegalArgumentException(
          "max batch keys is %d, but must be a multiple of %d, at most %d"
              .formatted(maxBatchKeys, Limits.WARP_LANES, Limits.MAX_LAUNCH_KEYS));
    }
  }

  /** For an engine that has the heap to itself. */
  public EngineOptions(long maxMemoryBytes, int maxBatchKeys, LaunchListener launches) {
    this(maxMemoryBytes, maxBatchKeys, launches, new Heap(maxBatchKeys, 0));
  }

  /** The most keys of this width in one launch. Wide keys fill the staging buffer sooner. */
  public int launchKeys(int keyBytes) {
    return maxBatchKeys / ((keyBytes + Long.BYTES - 1) / Long.BYTES);
  }

  /** All the memory that the engine can spare, and no listener. */
  public static EngineOptions defaults() {
    return new EngineOptions(0, Limits.DEFAULT_LAUNCH_KEYS, LaunchListener.NONE);
  }
}
