package dev.floe.server.expiry;

import dev.floe.server.keys.KeyBatch;
import dev.floe.server.table.ExportCursor;
import dev.floe.server.table.ManagedTable;
import java.util.Map;
import java.util.NavigableMap;
import org.jspecify.annotations.Nullable;

/**
 * Reads a set's generations from the youngest to the oldest. A key that goes and comes again can
 * only get younger, so it cannot be met twice.
 */
final class GenerationCursor implements ExportCursor {
  private final NavigableMap<Long, ManagedTable> tables;
  private final int keyBytes;
  private long generation = Long.MAX_VALUE;
  private @Nullable ExportCursor inTable;
  private boolean finished;

  /** The tables are a live view. */
  GenerationCursor(NavigableMap<Long, ManagedTable> tables, int keyBytes) {
    this.tables = tables;
    this.keyBytes = keyBytes;
  }

  @Override
  public boolean finished() {
    return finished;
  }

  @Override
  public KeyBatch next() {
    if (inTable == null || inTable.finished() || !tables.containsKey(generation)) {
      close();
      Map.Entry<Long, ManagedTable> older = tables.lowerEntry(generation);
      if (older == null) {
        finished = true;
        return KeyBatch.packed(new byte[0], 0, keyBytes);
      }
      generation = older.getKey();
      inTable = older.getValue().export();
    }
    return inTable.next();
  }

  @Override
  public long generation() {
    return generation;
  }

  @Override
  public void close() {
    if (inTable != null) {
      inTable.close();
      inTable = null;
    }
  }
}
