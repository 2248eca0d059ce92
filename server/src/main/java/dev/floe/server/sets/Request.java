package dev.floe.server.sets;

import dev.floe.server.table.KeySource;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * One batch of keys for one set.
 *
 * @param keys read by one thread at a time until the answer completes, and never afterwards
 * @param keyUnion the bitwise OR of the keys, or any value with more bits than that. Only if it is
 *     too wide for the set are the keys searched for the culprit. Ignored for texts.
 * @param text whether the keys are whole 64-bit fingerprints of texts, to be cut to the set's width
 * @param id ignored by FIND
 * @param heldBytes memory that stays in use until the answer, if that is more than the packed keys
 * @param abandoned whether the call is cancelled or past its deadline. Asked once, on the
 *     dispatcher's thread, just before the request would start.
 */
public record Request(
    SetTarget set,
    Operation operation,
    KeySource keys,
    long keyUnion,
    boolean text,
    @Nullable WriteId id,
    long heldBytes,
    BooleanSupplier abandoned) {

  public Request {
    id = operation == Operation.FIND ? null : id;
  }

  /** A request of integers that is never abandoned. */
  public static Request of(
      SetTarget set, Operation operation, KeySource keys, @Nullable WriteId id) {
    return new Request(set, operation, keys, -1, false, id, 0, () -> false);
  }
}
