package dev.floe.flink;

import dev.floe.client.FloeSet;
import java.io.Serializable;
import java.util.List;

/** Turns Flink's keys into Floe's. */
interface KeyEncoder<K> extends Serializable {
  KeyEncoder<Long> INTEGERS = (set, key) -> key;
  KeyEncoder<String> TEXTS = FloeSet::fingerprint;

  long encode(FloeSet set, K key);

  default long[] encodeAll(FloeSet set, List<K> keys) {
    return keys.stream().mapToLong(key -> encode(set, key)).toArray();
  }
}
