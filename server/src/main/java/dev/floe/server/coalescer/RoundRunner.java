package dev.floe.server.coalescer;

import dev.floe.server.catalog.Catalog;
import dev.floe.server.catalog.HostedSet;
import dev.floe.server.journal.Journal;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.retry.RetryLedger;
import dev.floe.server.table.Pending;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Carries out rounds: whole requests for one set and one table operation, as one batch.
 *
 * <p>A round is <em>started</em>, which vets its requests and hands their keys to the engine, and
 * then <em>finished</em>, which records the outcomes and answers. Every request is vetted before
 * any key moves, so one that fails has changed nothing, and neither have those behind it in its
 * stream.
 *
 * <p>While the engine is still at work on a round, the next may start. Rounds finish in the order
 * in which they started, so the journal and the answers keep that order, and a resend finishes
 * after its first attempt. Dispatcher only. Any exception is a fault, and {@link #fail} has to
 * follow.
 */
final class RoundRunner {
  private static final int JOINED_KEYS = Limits.ROUND_KEYS + Limits.MAX_REQUEST_KEYS;

  private final Coalescer coalescer;
  private final Catalog catalog;
  private final Resends resends;
  private final OutcomeRecorder recorder;
  private final Journal journal;
  private final QueueMeters meters;

  /** Oldest first: two at most, and one at most between calls. */
  private final Deque<Round> unfinished = new ArrayDeque<>();

  /** For the joined outcomes of the two rounds that may be unfinished, which take turns. */
  private final byte[][] joinedOutcomes = new byte[2][JOINED_KEYS];

  private int turn;

  /** Made for the first request with values. Such rounds do not overlap, so one will do. */
  private long[] joinedValues = {};

  RoundRunner(
      Coalescer coalescer,
      Catalog catalog,
      RetryLedger ledger,
      Journal journal,
      QueueMeters meters) {
    this.coalescer = coalescer;
    this.catalog = catalog;
    this.resends = new Resends(ledger, meters);
    this.recorder = new OutcomeRecorder(resends, journal);
    this.journal = journal;
    this.meters = meters;
  }

  /** Starts a round and finishes the one before. If the engine is done with it, it finishes too. */
  void start(List<QueuedRequest> requests) {
    Round round = new Round(requests);
    unfinished.add(round);
    vet(round);
    if (round.set != null) {
      launch(round, round.set);
    }
    finishAllBut(round.pending == Pending.NONE ? 0 : 1);
  }

  /** Whether a round is unfinished. */
  boolean isBusy() {
    return !unfinished.isEmpty();
  }

  /** Waits until the engine has nothing left to do. */
  void awaitEngine() {
    unfinished.forEach(round -> round.pending.await());
  }

  /** Leaves no round unfinished, as all other work on the sets requires. */
  void finish() {
    finishAllBut(0);
  }

  /** Answers the unfinished rounds with a fault. */
  void fail(Throwable fault) {
    while (isBusy()) {
      List<QueuedRequest> requests = unfinished.remove().requests;
      journal.whenSafe(ignored -> coalescer.answer(requests, fault));
    }
  }

  private void finishAllBut(int newest) {
    while (unfinished.size() > newest) {
      handOut(unfinished.element());
      Round round = unfinished.remove();
      journal.whenSafe(
          fault -> {
            journal.release(round.claimedBytes);
            coalescer.answer(round.requests, fault);
          });
    }
  }

  private void vet(Round round) {
    long nowNanos = System.nanoTime();
    for (QueuedRequest queued : round.requests) {
      meters.waited(nowNanos - queued.arrivalNanos);
      queued.prepared.join();
      try {
        RequestChecks.checkWanted(queued);
        if (resends.recognize(queued)) {
          round.resends.add(queued);
        } else {
          HostedSet set = catalog.get(queued.request.set());
          RequestChecks.checkKeys(queued.request, set);
          RequestChecks.checkValues(queued.request, set);
          if (queued.batch.values() != null && joinedValues.length == 0) {
            joinedValues = RequestValues.allocate(Limits.ROUND_VALUES);
          }
          if (queued.batch.op().writes()) {
            round.claimedBytes += journal.claim(queued.batch, set.definition.table(), nowNanos);
          }
          resends.reserve(queued, set.id, nowNanos);
          round.set = set;
          round.fresh.add(queued);
        }
      } catch (RefusedException e) {
        refuse(queued, e);
      } catch (NoMemoryException e) {
        refuse(queued, RefusedException.shortOfMemory(e));
      }
    }
  }

  private static void refuse(QueuedRequest queued, RefusedException why) {
    queued.failure = why;
    if (queued.stream != null) {
      queued.stream.broken = true;
    }
  }

  private void launch(Round round, HostedSet set) {
    List<KeyBatch> parts = KeyWidths.forEngine(round.fresh, set.definition);
    if (parts.isEmpty()) {
      return;
    }
    KeyBatch keys = KeyBatch.join(parts);
    Batch first = round.fresh.get(0).batch;
    // Starting a batch of many launches waits for most of them, and the last round's answers should
    // not.
    boolean manyLaunches =
        (long) keys.count() * Math.max(Long.BYTES, keys.keyBytes())
            > 2L * Long.BYTES * coalescer.maxBatchKeys();
    if (manyLaunches || !set.mayOverlap(first.op(), keys.count())) {
      finishAllBut(1);
    }
    if (round.fresh.size() == 1) {
      round.batch = first.withKeys(keys);
    } else {
      turn ^= 1;
      round.batch =
          new Batch(first.op(), keys, joinedOutcomes[turn]).withValues(joinValues(round.fresh));
    }
    round.pending = set.start(round.batch);
    meters.merged(parts.size());
  }

  private @Nullable ValueBatch joinValues(List<QueuedRequest> requests) {
    ValueBatch first = requests.get(0).batch.values();
    if (first == null) {
      return null;
    }
    ValueBatch joined = new ValueBatch(first.merge(), first.bytes(), joinedValues);
    int from = 0;
    for (QueuedRequest queued : requests) {
      Objects.requireNonNull(queued.batch.values()).copyTo(joined.from(from), queued.keyCount);
      from += queued.keyCount;
    }
    return joined;
  }

  /** Gives each request that was not refused its outcomes. */
  private void handOut(Round round) {
    HostedSet set = round.set;
    if (set != null) {
      if (round.batch != null) {
        set.finish();
      }
      int from = 0;
      for (QueuedRequest queued : round.fresh) {
        if (round.batch != null && round.fresh.size() > 1) {
          queued.batch.copyAnswersFrom(round.batch, from);
        }
        from += queued.keyCount;
        recorder.record(set, queued);
      }
    }
    // Last, since a resend may share its round with the first attempt.
    round.resends.forEach(resends::answer);
  }
}
