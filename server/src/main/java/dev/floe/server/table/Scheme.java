package dev.floe.server.table;

/** How a table picks the slots that a key may take. */
public enum Scheme {
  /** One primary bucket, then the emptier of two secondary buckets. Keys never move. */
  ICEBERG,
  /** Three buckets of one level in turn. If all are full, a stored key may move to make room. */
  CUCKOO
}
