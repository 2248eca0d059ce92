package dev.floe.server.table;

/**
 * Reads a table's keys a zone at a time, while writes and growth go on between the reads.
 *
 * <p>The position is a bound on the keys' hashes, which neither growth nor a purge nor a cuckoo
 * move changes. Growth only splits zones, so the bound stays on a zone's edge. Each hash is
 * therefore visited exactly once, and the cursor holds nothing in the table.
 */
public final class ExportCursor {
  private int zoneBits;
  private int nextZone;
  private long[] keys = new long[0];
  private int count;

  /** Whether every zone has been read. */
  public boolean finished() {
    return nextZone == 1 << zoneBits;
  }

  /** The array whose first {@link #count} elements the last read filled. The next one reuses it. */
  public long[] keys() {
    return keys;
  }

  /** The number of keys that the last read gave. It may be 0 before the end. */
  public int count() {
    return count;
  }

  void advance(Table table) {
    if (finished()) {
      throw new IllegalStateException("the export has ended");
    }
    Geometry geometry = table.geometry();
    nextZone <<= geometry.zoneBits() - zoneBits;
    zoneBits = geometry.zoneBits();
    if (keys.length < geometry.zoneSlots()) {
      keys = new long[geometry.zoneSlots()];
    }
    count = table.readZone(nextZone++, keys);
  }
}
