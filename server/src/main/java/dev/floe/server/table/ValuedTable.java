package dev.floe.server.table;

import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import java.util.List;
import java.util.Objects;

/**
 * The table of a set with values. The engine merges each key's value in its turn, which is all that
 * counts and given values need. This adds what depends on a batch's final outcomes: ids, and the 0
 * of a key that got FULL. A batch is done when it has started, so none overlaps another.
 */
public final class ValuedTable implements SetTable {
  /**
   * Ids are stored for this many keys at a time, which keeps their copies too small to need a gap
   * in the heap.
   */
  private static final int ID_KEYS = 1 << 15;

  private final ManagedTable table;
  private final ValueSpec spec;

  private ValuedTable(ManagedTable table, ValueSpec spec) {
    this.table = table;
    this.spec = spec;
  }

  /** What a set of this spec makes of its table, which it takes over. */
  public static SetTable around(ManagedTable table, TableSpec spec) {
    return spec.values() == null ? table : new ValuedTable(table, spec.values());
  }

  @Override
  public TableStats stats() {
    TableStats stats = table.stats();
    return stats.size() < spec.mostKeys()
        ? stats
        : stats.blocked(
            "all ids of %d bits are taken; create a set with more value_bits"
                .formatted(spec.bits()));
  }

  @Override
  public boolean mayOverlap(Op op, int keyCount) {
    return false;
  }

  /** The numbers of a put on an id set have to be 0. */
  @Override
  public Pending start(Batch batch) {
    TableStats before = table.stats();
    table.apply(batch);
    if (batch.op().adds()) {
      if (spec.kind() == ValueSpec.Kind.ID && table.stats().size() > before.size()) {
        giveIds(batch, before);
      }
      clearFull(batch);
    }
    return Pending.NONE;
  }

  /**
   * Ids follow the keys' order across all zones, and skip those that got FULL, so they are known
   * only now. Each new key was stored with 0, which its repeats have read. So the keys that show 0
   * are put once more, the new ones adding their ids and the others nothing.
   *
   * <p>A reseed within the batch may have left some of those 0s in a table that an export reads.
   */
  private void giveIds(Batch batch, TableStats before) {
    boolean reseeded = table.stats().rebuilds().reseeds() > before.rebuilds().reseeds();
    int most = Math.min(ID_KEYS, batch.size());
    BatchFilter filter = new BatchFilter(most + Long.BYTES);
    byte[] marks = new byte[most];
    ValueBatch added = new ValueBatch(Merge.ADD, spec.bytes(), new long[most]);
    long nextId = before.size();
    for (int from = 0; from < batch.size(); from += most) {
      Batch part = batch.slice(from, Math.min(most, batch.size() - from));
      ValueBatch ids = Objects.requireNonNull(part.values());
      for (int i = 0; i < part.size(); i++) {
        marks[i] = ids.get(i) == 0 && part.outcome(i) != FULL ? FOUND : FULL;
        added.set(i, part.outcome(i) == PUT ? nextId++ : ids.get(i));
      }
      Batch again = new Batch(Op.FIND_OR_PUT, part.keys(), marks).withValues(added);
      filter.run(again, FOUND, List.of(table::applyToStored));
      added.copyTo(ids, part.size());
      if (reseeded) {
        table.applyToKeptTables(again.withValues(ids.merging(Merge.REPLACE)), filter);
      }
    }
  }

  private static void clearFull(Batch put) {
    ValueBatch values = Objects.requireNonNull(put.values());
    for (int i = put.count(FULL) > 0 ? 0 : put.size(); i < put.size(); i++) {
      values.set(i, put.outcome(i) == FULL ? 0 : values.get(i));
    }
  }

  @Override
  public void finish() {}

  @Override
  public Allowance allowance() {
    return table.allowance();
  }

  @Override
  public boolean hasSteps() {
    return table.hasSteps();
  }

  @Override
  public void step() {
    table.step();
  }

  @Override
  public void shrinkIfSparse() {
    table.shrinkIfSparse();
  }

  @Override
  public ExportCursor export() {
    return table.export();
  }

  @Override
  public void clear() {
    table.clear();
  }

  @Override
  public void close() {
    table.close();
  }
}
