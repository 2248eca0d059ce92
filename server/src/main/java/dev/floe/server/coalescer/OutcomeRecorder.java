package dev.floe.server.coalescer;

import dev.floe.server.catalog.HostedSet;
import dev.floe.server.journal.Journal;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;

/** Tells the metrics, the kept answers and the journal what a request has done. */
record OutcomeRecorder(Resends resends, Journal journal) {
  void record(HostedSet set, QueuedRequest queued) {
    Batch batch = queued.batch;
    Op op = batch.op();
    int hits = batch.count(op.hit());
    int full = op.adds() && hits < batch.size() ? batch.count(OutcomeCodes.FULL) : 0;
    set.meters.count(op, queued.request.countsOnly(), batch.size(), hits, full);
    resends.keep(queued, full > 0);
    int changed = batch.changesFoundKeys() ? batch.size() - full : hits;
    if (op.writes() && (changed > 0 || queued.kept != null)) {
      Batch stored = batch.withKeys(KeyWidths.forJournal(queued.request, set.definition));
      journal.wrote(
          new Journal.Write(set.id, set.stats().generation(), stored, hits, changed, queued.kept));
    }
  }
}
