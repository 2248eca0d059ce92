package dev.floe.cli.command.keys;

import dev.floe.client.FloeException;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.client.PackedKeys;
import dev.floe.client.PutResult;
import java.util.Arrays;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import org.jspecify.annotations.Nullable;

/** What a run makes of each key of a batch, perhaps from the answers of several sets. */
final class Verdicts {
  private final byte[] ordinals;
  private final @Nullable FloeException failure;

  /** Null unless the verdicts are one call's outcomes as they came. */
  private final @Nullable Outcomes source;

  private Verdicts(byte[] ordinals, @Nullable FloeException failure, @Nullable Outcomes source) {
    this.ordinals = ordinals;
    this.failure = failure;
    this.source = source;
  }

  static Verdicts all(int count, Outcome outcome) {
    byte[] ordinals = new byte[count];
    Arrays.fill(ordinals, ordinal(outcome));
    return new Verdicts(ordinals, null, null);
  }

  /** Waits for a call. One that fails still has the answers of the shards that gave any. */
  static Verdicts of(CompletableFuture<Outcomes> answer) {
    try {
      return of(answer.join(), null);
    } catch (CompletionException e) {
      return ofFailure(e);
    }
  }

  /**
   * Waits for a short answer. It says which keys got FULL, but only how many got PUT, so these
   * verdicts are good for counting and not for choosing records.
   */
  static Verdicts ofCounts(int keyCount, CompletableFuture<PutResult> answer) {
    PutResult result;
    try {
      result = answer.join();
    } catch (CompletionException e) {
      return ofFailure(e);
    }
    Verdicts verdicts = all(keyCount, Outcome.FOUND);
    for (int key : result.fullIndices()) {
      verdicts.ordinals[key] = ordinal(Outcome.FULL);
    }
    for (int key : Arrays.copyOf(verdicts.indicesOf(Outcome.FOUND), result.putCount())) {
      verdicts.ordinals[key] = ordinal(Outcome.PUT);
    }
    return verdicts;
  }

  private static Verdicts ofFailure(CompletionException e) {
    if (e.getCause() instanceof FloeException failed) {
      return of(failed.outcomes(), failed);
    }
    throw e;
  }

  static Verdicts of(Outcomes outcomes) {
    return of(outcomes, null);
  }

  private static Verdicts of(Outcomes outcomes, @Nullable FloeException failure) {
    byte[] ordinals = new byte[outcomes.size()];
    for (int key = 0; key < ordinals.length; key++) {
      ordinals[key] = ordinal(outcomes.get(key));
    }
    return new Verdicts(ordinals, failure, outcomes);
  }

  // The numbers never leave this class.
  @SuppressWarnings("EnumOrdinal")
  private static byte ordinal(Outcome outcome) {
    return (byte) outcome.ordinal();
  }

  /**
   * 1 or 0. New and seen keys come in no order, so a branch on that would often be mispredicted.
   */
  private int match(int key, byte ordinal) {
    return ((ordinals[key] ^ ordinal) - 1) >>> 31;
  }

  /** Why some keys have no answer; null if all have one. */
  @Nullable FloeException failure() {
    return failure;
  }

  boolean is(int key, Outcome outcome) {
    return ordinals[key] == ordinal(outcome);
  }

  /** Whether the key is known to be in the set now. */
  boolean isStored(int key) {
    return (match(key, ordinal(Outcome.PUT)) | match(key, ordinal(Outcome.FOUND))) != 0;
  }

  /** Whether a record with no key counts as having this outcome. It is in no set, and no repeat. */
  static boolean suitsKeyless(Outcome outcome) {
    return outcome == Outcome.ABSENT || outcome == Outcome.PUT;
  }

  /** The key's value, if the verdicts are those of one call that returns values. */
  long value(int key) {
    return Objects.requireNonNull(source).value(key);
  }

  int count(Outcome outcome) {
    byte wanted = ordinal(outcome);
    int count = 0;
    for (int key = 0; key < ordinals.length; key++) {
      count += match(key, wanted);
    }
    return count;
  }

  /** The positions, ascending, of the keys with this outcome. */
  int[] indicesOf(Outcome outcome) {
    byte wanted = ordinal(outcome);
    int[] indices = new int[count(outcome)];
    for (int key = 0, found = 0; found < indices.length; key++) {
      indices[found] = key;
      found += match(key, wanted);
    }
    return indices;
  }

  /** Those of the batch's keys that have this outcome. */
  PackedKeys select(PackedKeys keys, Outcome outcome) {
    int[] indices = indicesOf(outcome);
    if (indices.length == keys.size()) {
      return keys;
    }
    byte[] packed = keys.toByteArray();
    int width = keys.keyBytes();
    for (int i = 0; i < indices.length; i++) {
      System.arraycopy(packed, indices[i] * width, packed, i * width, width);
    }
    return PackedKeys.wrap(packed, 0, indices.length * width, width);
  }

  /** These verdicts, with the later ones in the places of the keys that had that outcome. */
  Verdicts replace(Outcome outcome, Verdicts later) {
    int[] indices = indicesOf(outcome);
    byte[] replaced = ordinals.clone();
    for (int i = 0; i < indices.length; i++) {
      replaced[indices[i]] = later.ordinals[i];
    }
    return new Verdicts(replaced, failure != null ? failure : later.failure, null);
  }
}
