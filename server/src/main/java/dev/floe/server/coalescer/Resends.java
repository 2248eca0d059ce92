package dev.floe.server.coalescer;

import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.limits.Heap;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.retry.KeptAnswer;
import dev.floe.server.retry.OutcomeBits;
import dev.floe.server.retry.RetryLedger;
import dev.floe.server.retry.WriteId;
import java.nio.ByteBuffer;
import java.util.Objects;

/** Keeps the answers to writes that have an id, and gives them to their resends. */
record Resends(RetryLedger ledger, QueueMeters meters) {
  /** Whether a request was sent before. Throws a {@link RefusedException} if its id is misused. */
  boolean recognize(QueuedRequest queued) {
    WriteId id = queued.request.id();
    KeptAnswer kept = id == null ? null : ledger.find(id);
    if (kept != null && !matches(queued, kept)) {
      throw new RefusedException(
          Reason.INVALID,
          "request_id.sequence %s was used for other keys or values, or another set or operation; give each"
              + " write a new sequence",
          Long.toUnsignedString(kept.id.sequence()));
    }
    queued.kept = kept;
    if (kept != null) {
      makeRoomForValues(queued, kept);
    }
    return kept != null;
  }

  /** The set that gave the first answer may be gone, and had other values than today's. */
  private static void makeRoomForValues(QueuedRequest resend, KeptAnswer first) {
    ValueBatch own = resend.batch.values();
    if (first.valueBytes == 0 || !resend.request.wantsValues()) {
      resend.batch = resend.batch.withValues(null);
    } else if (own == null || own.bytes() != first.valueBytes) {
      long[] numbers = RequestValues.allocate(resend.keyCount);
      resend.batch = resend.batch.withValues(new ValueBatch(Merge.KEEP, first.valueBytes, numbers));
    }
  }

  /** Makes room for the answer to a first attempt, or throws a {@link RefusedException}. */
  void reserve(QueuedRequest queued, long setId, long nowNanos) {
    WriteId id = queued.request.id();
    if (id != null) {
      int keyBytes = queued.request.keys().keyBytes();
      KeptAnswer kept =
          new KeptAnswer(
              id, ledger.timeMillis(nowNanos), setId, queued.digest, keyBytes, queued.keyCount);
      ValueBatch values = queued.batch.values();
      if (values != null) {
        kept.valueBytes = values.bytes();
        kept.values =
            Heap.allocate(queued.request.wantsValues() ? queued.keyCount * values.bytes() : 0);
      }
      ledger.reserve(kept, queued.caller.keptAnswers);
      queued.kept = kept;
    }
  }

  /** Keeps the answer to a first attempt. */
  void keep(QueuedRequest queued, boolean anyFull) {
    KeptAnswer kept = queued.kept;
    if (kept != null) {
      ledger.fill(kept, OutcomeBits.pack(queued.batch, anyFull));
      ValueBatch values = queued.batch.values();
      if (values != null && kept.values.length > 0) {
        values.packed(kept.keyCount).copyTo(0, kept.keyCount, ByteBuffer.wrap(kept.values));
      }
    }
  }

  /** Gives a request that was recognized its answer. The first attempt has to be finished. */
  void answer(QueuedRequest resend) {
    KeptAnswer kept = Objects.requireNonNull(resend.kept);
    OutcomeBits.unpack(kept.bits, resend.batch);
    ValueBatch values = resend.batch.values();
    if (values != null) {
      values.fill(KeyBatch.packed(kept.values, kept.keyCount, kept.valueBytes));
    }
    meters.replayed();
  }

  /** It does even if its keys now travel at another width. */
  private static boolean matches(QueuedRequest queued, KeptAnswer first) {
    long pinnedId = queued.request.set().pinnedId();
    if (queued.keyCount != first.keyCount || (pinnedId != 0 && pinnedId != first.setId)) {
      return false;
    }
    if (queued.request.wantsValues() && first.values.length < first.keyCount * first.valueBytes) {
      return false; // The first attempt was a Put, whose values were not kept.
    }
    KeyBatch keys = queued.request.keys();
    if (keys.keyBytes() == first.keyBytes) {
      return queued.digest == first.digest;
    }
    return keys.firstWiderThan(first.keyBytes * Byte.SIZE) < 0
        && queued.digestOf(keys.withWidth(first.keyBytes)) == first.digest;
  }
}
