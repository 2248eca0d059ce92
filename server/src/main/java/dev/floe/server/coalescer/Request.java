package dev.floe.server.coalescer;

import dev.floe.server.catalog.SetTarget;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.retry.WriteId;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * One batch of keys for one set.
 *
 * @param countsOnly whether it came as a Put, whose answer has no outcomes and no values
 * @param keys read by one thread at a time until the answer completes, and never afterwards
 * @param widestKeyBits the bits that the largest key needs, or more. Only if it is too wide for the
 *     set are the keys searched for the culprit. Ignored for texts.
 * @param text whether the keys are whole 64-bit fingerprints of texts, to be cut to the set's width
 * @param wideTexts the same texts' 128-bit fingerprints, if the set was a wide one when they
 *     arrived. A resend is known by the others, which do not depend on the set.
 * @param id ignored by FIND
 * @param abandoned whether the call is cancelled or past its deadline. Asked once, on the
 *     dispatcher's thread, just before the request would start.
 */
public record Request(
    SetTarget set,
    Op op,
    boolean countsOnly,
    KeyBatch keys,
    int widestKeyBits,
    boolean text,
    @Nullable KeyBatch wideTexts,
    @Nullable WriteId id,
    BooleanSupplier abandoned,
    RequestValues values) {

  public Request {
    id = op.writes() ? id : null;
  }

  /** One for a plain set. */
  public Request(
      SetTarget set,
      Op op,
      boolean countsOnly,
      KeyBatch keys,
      int widestKeyBits,
      boolean text,
      @Nullable KeyBatch wideTexts,
      @Nullable WriteId id,
      BooleanSupplier abandoned) {
    this(
        set,
        op,
        countsOnly,
        keys,
        widestKeyBits,
        text,
        wideTexts,
        id,
        abandoned,
        RequestValues.NONE);
  }

  /** Whether its answer has values, if its set has any. */
  boolean wantsValues() {
    return !countsOnly && !op.removes();
  }
}
