package dev.floe.server.table;

import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Heap;
import java.util.List;
import java.util.function.Consumer;

/**
 * Reads one table. The position is a bound on the keys' hashes, which neither a move nor a cuckoo
 * displacement changes. Each hash is therefore visited exactly once.
 */
final class TableCursor implements ExportCursor {
  final Table table;

  private final int portionBytes;
  private final Consumer<TableCursor> onClose;
  private byte[] portion = {};
  private long nextHash;
  private boolean finished;

  TableCursor(Table table) {
    this(table, PORTION_BYTES, cursor -> {});
  }

  /** The portion must hold all keys of one hash, which are at most a key's number of slots. */
  TableCursor(Table table, int portionBytes, Consumer<TableCursor> onClose) {
    this.table = table;
    this.portionBytes = portionBytes;
    this.onClose = onClose;
  }

  @Override
  public boolean finished() {
    return finished;
  }

  @Override
  public KeyBatch next() {
    if (finished) {
      throw new IllegalStateException("the export has ended");
    }
    List<ZoneSpan> spans = table.spans();
    ZoneMemory zones =
        spans.get(Long.compareUnsigned(nextHash, spans.get(0).lastHash()) <= 0 ? 0 : 1).zones();
    Geometry geometry = zones.geometry();
    int maxKeys = Math.min(geometry.zoneSlots(), portionBytes / geometry.entryBytes());
    if (portion.length < maxKeys * geometry.entryBytes() + Long.BYTES) {
      portion = Heap.allocate(maxKeys * geometry.entryBytes() + Long.BYTES);
    }
    // As much of the zone as would fit if it were full; and half as much if the keys lie unevenly.
    long zoneLast = geometry.lastHashOf(geometry.zoneOf(nextHash));
    int portions = (geometry.zoneSlots() + maxKeys - 1) / maxKeys;
    long reach = Long.divideUnsigned(geometry.localOf(-1), portions);
    reach = Long.compareUnsigned(reach, zoneLast - nextHash) < 0 ? reach : zoneLast - nextHash;
    int count;
    while ((count = zones.read(nextHash, nextHash + reach, portion, maxKeys)) < 0) {
      reach >>>= 1;
    }
    finished = nextHash + reach == geometry.lastHashOf(geometry.zones() - 1);
    nextHash += reach + 1;
    return KeyBatch.packed(portion, count, geometry.entryBytes());
  }

  @Override
  public void close() {
    onClose.accept(this);
  }
}
