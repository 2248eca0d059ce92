package dev.floe.server.coalescer;

import dev.floe.server.catalog.HostedSet;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.table.ValueSpec;
import java.math.BigInteger;
import java.util.Objects;

/** What a request has to pass before it starts. Each check throws a {@link RefusedException}. */
final class RequestChecks {
  /** More than the tags and lengths of any answer. */
  private static final int ANSWER_FRAME_BYTES = 32;

  private RequestChecks() {}

  static void checkWanted(QueuedRequest queued) {
    if (queued.stream != null && queued.stream.broken) {
      throw new RefusedException(Reason.CANCELLED, "an earlier request of the stream failed");
    }
    RefusedException.checkNotAbandoned(queued.request.abandoned());
  }

  /** Its keys must be of the set's kind and width. */
  static void checkKeys(Request request, HostedSet set) {
    if (request.keys().count() > 0 && request.text()) {
      checkTexts(request, set);
    } else if (request.keys().count() > 0) {
      checkWidth(request, set);
    }
  }

  private static void checkTexts(Request request, HostedSet set) {
    if (!set.definition.text()) {
      throw new RefusedException(
          Reason.INVALID,
          "set %s holds integers, not texts; create a set with key_type TEXT",
          set.name);
    }
    if (set.definition.wide() && request.wideTexts() == null) {
      throw createdMeanwhile(set);
    }
  }

  private static RefusedException createdMeanwhile(HostedSet set) {
    return new RefusedException(
        Reason.OVERLOADED, "set %s was created while the request waited; send it again", set.name);
  }

  /** It must ask only what the set's type of values allows. */
  static void checkValues(Request request, HostedSet set) {
    ValueSpec spec = set.definition.table().values();
    RequestValues values = request.values();
    if (!Objects.equals(spec, values.expected())) {
      throw createdMeanwhile(set);
    } else if (spec == null) {
      refuseIf(values.given() != null, set, "is a plain set, which takes no values");
      refuseIf(values.replace(), set, "is a plain set, which has no values to replace");
      return;
    } else if (spec.kind() == ValueSpec.Kind.ID) {
      refuseIf(values.given() != null, set, "is an id set, which takes no values but makes them");
      refuseIf(values.replace(), set, "is an id set, in which replace would give two keys one id");
      refuseIf(
          request.op().removes(), set, "is an id set, in which Remove would leave a gap; clear it");
    } else if (values.given() != null) {
      checkFit(values.given(), values.widestBits(), spec, set);
    } else if (spec.kind() == ValueSpec.Kind.GIVEN) {
      boolean puts = request.op().adds() && request.keys().count() > 0;
      refuseIf(puts, set, "is a set of given values, so each key needs one in values");
    }
    checkAnswerSize(request, spec);
  }

  private static void refuseIf(boolean wrong, HostedSet set, String why) {
    if (wrong) {
      throw new RefusedException(Reason.INVALID, "set %s %s", set.name, why);
    }
  }

  private static void checkFit(KeyBatch given, int widestBits, ValueSpec spec, HostedSet set) {
    int index = widestBits <= spec.bits() ? -1 : given.firstWiderThan(spec.bits());
    if (index >= 0) {
      throw new RefusedException(
          Reason.INVALID,
          "value at index %d is %s, which is too large for set %s with value_bits %d",
          index,
          given.get(index),
          set.name,
          spec.bits());
    }
  }

  /** A client would drop a longer answer, after the write had taken effect. */
  private static void checkAnswerSize(Request request, ValueSpec spec) {
    int bytesPerKey = 1 + (request.values().packedAnswer() ? spec.bytes() : Long.BYTES);
    int mostKeys = (Limits.MAX_ANSWER_BYTES - ANSWER_FRAME_BYTES) / bytesPerKey;
    if (request.wantsValues() && request.keys().count() > mostKeys) {
      throw new RefusedException(
          Reason.LIMIT,
          "the answer to %d keys with their values would pass the 4 MiB that clients accept; send at most %d",
          request.keys().count(),
          mostKeys);
    }
  }

  private static void checkWidth(Request request, HostedSet set) {
    int keyBits = set.definition.table().keyBits();
    if (set.definition.text()
        && set.definition.wide()
        && request.keys().keyBytes() < set.definition.keyBytes()) {
      throw new RefusedException(
          Reason.INVALID,
          "set %s holds %d-bit fingerprints of XXH3-128, but these keys have %d bytes; send texts, or fingerprints of %d bytes, which needs a client that knows wide sets",
          set.name,
          keyBits,
          request.keys().keyBytes(),
          set.definition.keyBytes());
    }
    int index = request.widestKeyBits() <= keyBits ? -1 : request.keys().firstWiderThan(keyBits);
    if (index >= 0) {
      BigInteger key = request.keys().get(index);
      throw new RefusedException(
          Reason.INVALID,
          "key at index %d is %s, which needs %d bits, but set %s has key_bits %d",
          index,
          key,
          key.bitLength(),
          set.name,
          keyBits);
    }
  }
}
