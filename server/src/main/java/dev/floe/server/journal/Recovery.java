package dev.floe.server.journal;

import dev.floe.server.catalog.Catalog;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.retry.RetryLedger;
import dev.floe.server.storage.DataFolder;
import dev.floe.server.table.TableMemory;
import dev.floe.server.table.TableMemory.Cost;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Rebuilds the sets and the retry ledger from a data folder, which it only reads.
 *
 * <p>A scan checks every checksum, restores the ledger, and learns which sets are alive at the end
 * and how large. Each then gets tables for those keys, and a second pass replays its changes. So
 * damage is reported before the long part, and cleared or dropped sets cost neither time nor
 * memory. Nor do generations that have expired. Only a {@link LoadingSet} whose past does not fit
 * needs further passes.
 *
 * <p>A snapshot is taken while writes go on, so it shows each key as it was at some moment after
 * its log began. That is enough: a key that has changed since ends up as the log's last record of
 * it says, and any other was the same at all those moments. That holds for its value too.
 */
public final class Recovery {
  private static final Logger LOG = LoggerFactory.getLogger(Recovery.class);

  private Recovery() {}

  /** Throws a {@link RefusedException} if the sets do not fit in memory. */
  public static void run(DataFolder folder, Catalog catalog, RetryLedger ledger)
      throws IOException {
    RecoveryScan scan = new RecoveryScan(ledger);
    folder.replay(scan);
    TableMemory memory = catalog.tables().engine().memory();
    Map<Long, LoadingSet> sets = new LinkedHashMap<>();
    try {
      scan.sets().forEach(set -> sets.put(set.id, new LoadingSet(set, catalog.tables())));
      LoadingPlan.fillIn(sets.values(), memory);
      memory.allowOverdraft(1);
      sets.values().forEach(LoadingSet::allocate);
      memory.allowOverdraft(0.5); // For tables that grow. Their moves need the other half.
      load(folder, new LinkedHashMap<>(sets));
      memory.allowOverdraft(0);
      boolean reserving =
          memory.fits(
              sets.values().stream().map(LoadingSet::toReserve).reduce(Cost.NONE, Cost::plus));
      if (!reserving) {
        LOG.warn(
            "The capacities of the sets whose keys expire do not all fit in memory, so only fixed"
                + " sets keep theirs. The others take memory as their keys come");
      }
      sets.values().forEach(set -> set.reserveLeast(reserving));
      sets.values().forEach(set -> set.addTo(catalog, reserving));
    } finally {
      memory.allowOverdraft(0);
      sets.values().forEach(LoadingSet::close);
    }
    if (memory.usedBytes() > memory.limitBytes()) {
      LOG.warn(
          "The stored sets take {} bytes, which is over the limit of {}. They are served, but none can grow",
          memory.usedBytes(),
          memory.limitBytes());
    }
  }

  private static void load(DataFolder folder, Map<Long, LoadingSet> unloaded) throws IOException {
    Loader loader = new Loader(unloaded);
    for (int pass = 1; !unloaded.isEmpty(); pass++) {
      if (pass > 1 && Integer.bitCount(pass) == 1) {
        LOG.info(
            "Reading the folder in pass {}: {} set(s) once had more keys than fit in memory now",
            pass,
            unloaded.size());
      }
      folder.replay(payload -> Records.read(payload, loader));
      loader.flush();
      boolean progressed = false;
      for (LoadingSet set : unloaded.values()) {
        progressed |= set.endPass();
      }
      if (!progressed) {
        throw unloaded.values().iterator().next().doesNotFit();
      }
      unloaded.values().removeIf(LoadingSet::isLoaded);
    }
  }

  /** Merges runs of records for one set and operation into batches, as the coalescer did. */
  private static final class Loader implements Records.Handler {
    private static final int BATCH_KEYS = 1 << 18;

    private record Run(LoadingSet set, long generation, Op op, int entryBytes, int valueBytes) {}

    private final Map<Long, LoadingSet> sets;
    private final byte[] batch = new byte[BATCH_KEYS * Long.BYTES];
    private final byte[] outcomes = new byte[BATCH_KEYS];
    private @Nullable Run run;
    private int count;

    Loader(Map<Long, LoadingSet> sets) {
      this.sets = sets;
    }

    @Override
    public void keys(
        long setId,
        long generation,
        Op op,
        int keyBytes,
        int valueBytes,
        ByteBuffer packed,
        int sizeChange) {
      LoadingSet set = sets.get(setId);
      if (set == null || !set.wants(generation, op)) {
        return;
      }
      int entryBytes = keyBytes + valueBytes;
      Run next = new Run(set, generation, op, entryBytes, valueBytes);
      // Values are unpacked into an array of their own, which is kept small.
      int maxKeys =
          Math.min(valueBytes == 0 ? BATCH_KEYS : BATCH_KEYS / 4, batch.length / entryBytes);
      while (packed.hasRemaining()) {
        if (!next.equals(run) || count == maxKeys) {
          flush();
          run = next;
        }
        int taken = Math.min(packed.remaining() / entryBytes, maxKeys - count);
        packed.get(batch, count * entryBytes, taken * entryBytes);
        count += taken;
      }
    }

    void flush() {
      if (run != null && count > 0) {
        int setKeyBytes = run.set.stored.definition.keyBytes();
        Batch put =
            Batch.ofEntries(
                KeyBatch.packed(batch, count, run.entryBytes), run.valueBytes, outcomes);
        Batch widened = put.withKeys(put.keys().withWidth(setKeyBytes));
        run.set.replay(run.generation, run.op.removes() ? widened.as(run.op) : widened);
        count = 0;
      }
    }
  }
}
