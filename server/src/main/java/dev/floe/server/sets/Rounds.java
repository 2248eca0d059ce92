package dev.floe.server.sets;

import dev.floe.server.sets.SetsException.Reason;
import dev.floe.server.table.KeySource;
import dev.floe.server.table.Op;
import dev.floe.server.table.Outcomes;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.function.BooleanSupplier;

/**
 * Carries out a round: whole requests for one set and one table operation, as one batch.
 *
 * <p>Every request is vetted before any key moves, so one that fails has changed nothing, and
 * neither have those behind it in its lane. Dispatcher only.
 */
final class Rounds {
  private final Catalogue catalogue;
  private final RetryLedger ledger;
  private final Journal journal;
  private final QueueMeters meters;
  private byte[] joinedOutcomes = {};

  Rounds(Catalogue catalogue, RetryLedger ledger, Journal journal, QueueMeters meters) {
    this.catalogue = catalogue;
    this.ledger = ledger;
    this.journal = journal;
    this.meters = meters;
  }

  /** Gives each request its outcomes or its failure. Any exception is a fault. */
  void run(List<Pending> round) {
    long nowNanos = System.nanoTime();
    List<Pending> fresh = new ArrayList<>(round.size());
    List<Pending> resends = new ArrayList<>();
    for (Pending pending : round) {
      meters.waited(nowNanos - pending.arrivalNanos);
      try {
        checkWanted(pending);
        if (isResend(pending)) {
          resends.add(pending);
        } else {
          accept(pending, nowNanos);
          fresh.add(pending);
        }
      } catch (SetsException e) {
        pending.failure = e;
        if (pending.lane != null) {
          pending.lane.broken = true;
        }
      }
    }
    if (!fresh.isEmpty()) {
      apply(fresh);
    }
    // Last, since a resend may share its round with the first attempt.
    for (Pending resend : resends) {
      byte[] bits = Objects.requireNonNull(resend.kept).bits;
      resend.outcomes = OutcomeBits.unpack(resend.request.operation().op(), bits, resend.keyCount);
      meters.replayed();
    }
  }

  private static void checkWanted(Pending pending) {
    if (pending.lane != null && pending.lane.broken) {
      throw new SetsException(Reason.CANCELLED, "an earlier request of the stream failed");
    }
    if (pending.failure != null) {
      throw pending.failure;
    }
    checkNotAbandoned(pending.request.abandoned());
  }

  static void checkNotAbandoned(BooleanSupplier abandoned) {
    if (abandoned.getAsBoolean()) {
      throw new SetsException(
          Reason.CANCELLED, "the request was cancelled or past its deadline before it started");
    }
  }

  private boolean isResend(Pending pending) {
    WriteId id = pending.request.id();
    KeptAnswer kept = id == null ? null : ledger.find(id);
    if (kept != null && !kept.answers(pending)) {
      throw new SetsException(
          Reason.INVALID,
          "request_id.sequence %s was used for other keys, or another set or operation; give each"
              + " write a new sequence",
          Long.toUnsignedString(kept.id.sequence()));
    }
    pending.kept = kept;
    return kept != null;
  }

  private void accept(Pending pending, long nowNanos) {
    Request request = pending.request;
    HostedSet set = catalogue.get(request.set());
    if (!request.text()) {
      checkWidth(request, set);
    } else if (!set.definition.text() && pending.keyCount > 0) {
      throw new SetsException(
          Reason.INVALID,
          "set %s holds integers, not texts; create a set with key_type TEXT",
          set.name);
    }
    if (request.id() != null) {
      KeptAnswer kept =
          new KeptAnswer(
              request.id(),
              ledger.timeMillis(nowNanos),
              set.id,
              pending.digest,
              request.keys().keyBytes(),
              pending.keyCount);
      ledger.reserve(kept);
      pending.kept = kept;
    }
  }

  private static void checkWidth(Request request, HostedSet set) {
    long mask = set.definition.keyMask();
    if ((request.keyUnion() & KeyChunks.widthMask(request.keys().keyBytes()) & ~mask) == 0) {
      return;
    }
    KeyChunks chunk = new KeyChunks(request.keys());
    int index = chunk.seekOutside(mask);
    if (index >= 0) {
      throw new SetsException(
          Reason.INVALID,
          "key at index %d is %s, which needs %d bits, but set %s has key_bits %d",
          chunk.first() + index,
          Long.toUnsignedString(chunk.key(index)),
          Long.SIZE - Long.numberOfLeadingZeros(chunk.key(index)),
          set.name,
          set.definition.table().keyBits());
    }
  }

  private void apply(List<Pending> fresh) {
    Request first = fresh.get(0).request;
    HostedSet set = catalogue.get(first.set());
    byte[] outcomes = launch(set, first.operation().op(), fresh);
    int from = 0;
    for (Pending pending : fresh) {
      pending.outcomes =
          fresh.size() == 1
              ? outcomes
              : Arrays.copyOfRange(outcomes, from, from + pending.keyCount);
      from += pending.keyCount;
      account(set, pending);
    }
  }

  /** Returns the outcomes of all requests, back to back; a lone request may keep the array. */
  private byte[] launch(HostedSet set, Op op, List<Pending> fresh) {
    int keyBytes = 1;
    int keyCount = 0;
    for (Pending pending : fresh) {
      keyCount += pending.keyCount;
      keyBytes = Math.max(keyBytes, pending.keyCount > 0 ? pending.request.keys().keyBytes() : 1);
    }
    List<KeySource> parts = new ArrayList<>(fresh.size());
    for (Pending pending : fresh) {
      if (pending.keyCount > 0) {
        parts.add(keysFor(set, pending.request, keyBytes));
      }
    }
    if (fresh.size() > 1 && joinedOutcomes.length < keyCount) {
      joinedOutcomes = new byte[2 * Integer.highestOneBit(keyCount)];
    }
    byte[] outcomes = fresh.size() == 1 ? new byte[keyCount] : joinedOutcomes;
    if (!parts.isEmpty()) {
      set.apply(op, parts.size() == 1 ? parts.get(0) : new JoinedKeys(parts), outcomes, journal);
      meters.merged(parts.size());
    }
    return outcomes;
  }

  private static KeySource keysFor(HostedSet set, Request request, int keyBytes) {
    return RepackedKeys.of(
        request.keys(), keyBytes, request.text() ? set.definition.keyMask() : -1);
  }

  private void account(HostedSet set, Pending pending) {
    Request request = pending.request;
    Op op = request.operation().op();
    byte[] outcomes = pending.outcomes;
    byte hit = op == Op.FIND ? Outcomes.FOUND : OutcomeBits.changing(op);
    int hits = Outcomes.count(outcomes, 0, outcomes.length, hit);
    int full =
        op == Op.FIND_OR_PUT && hits < outcomes.length
            ? Outcomes.count(outcomes, 0, outcomes.length, Outcomes.FULL)
            : 0;
    set.meters.count(request.operation(), outcomes.length, hits, full);
    if (pending.kept != null) {
      ledger.fill(pending.kept, OutcomeBits.pack(op, outcomes, full > 0));
    }
    if (op != Op.FIND && (hits > 0 || pending.kept != null)) {
      KeySource keys = keysFor(set, request, request.keys().keyBytes());
      journal.wrote(
          new Journal.Write(
              set.id, set.definition.keyBytes(), op, keys, outcomes, hits, pending.kept));
    }
  }
}
