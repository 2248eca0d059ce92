package dev.floe.server.keys;

import dev.floe.server.keys.ValueBatch.Merge;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * An operation, its keys, and a byte of {@link OutcomeCodes} for each key, and for a set with
 * values a number too. It is what travels from a call to the engine and back. Like its keys it is a
 * view: slices share their outcomes and values with it.
 */
public final class Batch {
  private final Op op;
  private final KeyBatch keys;
  private final byte[] outcomes;
  private final int offset;
  private final @Nullable ValueBatch values;

  /** A batch whose outcomes go to the start of an array. */
  public Batch(Op op, KeyBatch keys, byte[] outcomes) {
    this(op, keys, outcomes, 0, null);
  }

  /** A batch with outcomes of its own. */
  public Batch(Op op, KeyBatch keys) {
    this(op, keys, new byte[answerBytes(keys.count())]);
  }

  private Batch(Op op, KeyBatch keys, byte[] outcomes, int offset, @Nullable ValueBatch values) {
    Objects.checkFromIndexSize(offset, keys.count(), outcomes.length);
    this.op = op;
    this.keys = keys;
    this.outcomes = outcomes;
    this.offset = offset;
    this.values = values;
  }

  /**
   * The put that stores entries as they are.
   *
   * @param entries each a key, and in its last {@code valueBytes}, which may be 0, the key's value
   */
  public static Batch ofEntries(KeyBatch entries, int valueBytes, byte[] outcomes) {
    Batch put =
        new Batch(Op.FIND_OR_PUT, entries.withWidth(entries.keyBytes() - valueBytes), outcomes);
    if (valueBytes == 0) {
      return put;
    }
    long[] numbers = new long[entries.count()];
    entries.highBytes(valueBytes).copyTo(numbers, 0);
    return put.withValues(new ValueBatch(Merge.REPLACE, valueBytes, numbers));
  }

  /** What the answers to this many keys take. */
  public static int answerBytes(int keys) {
    return keys;
  }

  public Op op() {
    return op;
  }

  public KeyBatch keys() {
    return keys;
  }

  /** Null if the set has no values, or they are neither given nor wanted. */
  public @Nullable ValueBatch values() {
    return values;
  }

  /** The same keys and outcomes, with these values. */
  public Batch withValues(@Nullable ValueBatch other) {
    return new Batch(op, keys, outcomes, offset, other);
  }

  public int size() {
    return keys.count();
  }

  public Batch slice(int from, int length) {
    return from == 0 && length == size()
        ? this
        : new Batch(
            op,
            keys.slice(from, length),
            outcomes,
            offset + from,
            values == null ? null : values.from(from));
  }

  /** The same keys and outcomes, for another operation and with no values. */
  public Batch as(Op other) {
    return new Batch(other, keys, outcomes, offset, null);
  }

  /** The same outcomes, for the same keys in another form. */
  public Batch withKeys(KeyBatch same) {
    return new Batch(op, same, outcomes, offset, values);
  }

  public byte outcome(int index) {
    return outcomes[offset + index];
  }

  public void setOutcome(int index, byte outcome) {
    outcomes[offset + index] = outcome;
  }

  /** A view of all outcomes, to read or write in bulk. */
  public ByteBuffer outcomes() {
    return ByteBuffer.wrap(outcomes).slice(offset, size());
  }

  /** Takes the answers of a larger batch, in which these keys start at {@code from}. */
  public void copyAnswersFrom(Batch joined, int from) {
    System.arraycopy(joined.outcomes, joined.offset + from, outcomes, offset, size());
    if (values != null && joined.values != null) {
      joined.values.from(from).copyTo(values, size());
    }
  }

  public void fill(byte outcome) {
    Arrays.fill(outcomes, offset, offset + size(), outcome);
  }

  /** How many keys have this outcome. */
  public int count(byte outcome) {
    return OutcomeCodes.count(outcomes, offset, size(), outcome);
  }

  /** For the eight keys from this one on, a byte each, low first: 1 if it has this outcome. */
  public long eightMatches(int index, byte outcome) {
    return OutcomeCodes.eightMatches(outcomes, offset + index, outcome);
  }

  /** Appends the keys that have this outcome, as {@link KeyBatch#copyIf} does. */
  public void copyKeysWith(byte outcome, ByteBuffer target) {
    keys.copyIf(outcomes, offset, outcome, target);
  }

  /** Whether a key that gets FOUND may change all the same. */
  public boolean changesFoundKeys() {
    return op.adds() && values != null && values.merge() != Merge.KEEP;
  }

  /**
   * Appends what this write, once answered, has changed: keys, or with values {@linkplain
   * #ofEntries entries}. It may scribble as {@link KeyBatch#copyIf} does.
   */
  public void copyChanges(ByteBuffer target) {
    ValueBatch numbers = values;
    if (numbers == null) {
      copyKeysWith(op.hit(), target);
      return;
    }
    int keyBytes = keys.keyBytes();
    byte alsoChanged = changesFoundKeys() ? op.miss() : op.hit();
    ByteBuffer out = target.duplicate().order(ByteOrder.LITTLE_ENDIAN);
    keys.forEachChunk(
        (packed, first, count) -> {
          int end = target.position();
          for (int i = 0; i < count; i++) {
            out.put(end, packed, i * keyBytes, keyBytes)
                .putLong(end + keyBytes, numbers.get(first + i));
            byte outcome = outcome(first + i);
            end += outcome == op.hit() || outcome == alsoChanged ? keyBytes + numbers.bytes() : 0;
          }
          target.position(end);
        });
  }

  /**
   * Gives the keys that have this outcome the answers, in order, with no branch to mispredict.
   *
   * @param answers has a spare byte after the last that is needed
   */
  public void replace(byte outcome, byte[] answers) {
    for (int i = offset, end = offset + size(), next = 0; i < end; i++) {
      int matches = ((outcomes[i] ^ outcome) - 1) >> 31;
      outcomes[i] ^= (byte) ((answers[next] ^ outcome) & matches);
      next -= matches;
    }
  }
}
