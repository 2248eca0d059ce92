package dev.floe.client;

import dev.floe.v1.SetRef;
import java.time.Duration;

/**
 * Where keys go: one shard of an open set. Only keys with equal destinations share a request.
 *
 * @param set the shard's name and pinned id
 * @param valueBytes 0 for a plain set
 * @param retryWindow how long its server keeps the answer to a write
 */
record Destination(SetRef set, int keyBytes, int valueBytes, Duration retryWindow) {
  /**
   * Half as many cost more processor time a key, and twice as many save none. With values of eight
   * bytes, a request then has at most 1 MiB and its answer 576 KiB.
   */
  static final int MAX_BATCH_KEYS = 65_536;

  /** Wide keys travel in fewer at a time, so that they ask no more of a server's buffers. */
  private static final int MAX_BATCH_BYTES = MAX_BATCH_KEYS * Long.BYTES;

  int maxBatchKeys() {
    return Math.min(MAX_BATCH_KEYS, MAX_BATCH_BYTES / keyBytes);
  }
}
