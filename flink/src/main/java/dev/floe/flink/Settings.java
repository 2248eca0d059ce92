package dev.floe.flink;

import java.io.Serializable;

/**
 * What a {@link Deduplicator} sends to its subtasks.
 *
 * @param replacementId a set id that is accepted whatever the state has pinned; 0 for none
 */
record Settings(
    Deduplicator.ClientFactory clients,
    String setName,
    int batchSize,
    long maxDelayMillis,
    long maxPendingKeys,
    long replacementId)
    implements Serializable {

  Settings withBatching(int size, long delayMillis) {
    return new Settings(clients, setName, size, delayMillis, maxPendingKeys, replacementId);
  }

  Settings withMaxPendingKeys(long keys) {
    return new Settings(clients, setName, batchSize, maxDelayMillis, keys, replacementId);
  }

  Settings withReplacementId(long id) {
    return new Settings(clients, setName, batchSize, maxDelayMillis, maxPendingKeys, id);
  }
}
