package dev.floe.server.coalescer;

import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.limits.Heap;
import dev.floe.server.table.ValueSpec;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * What a request has to do with values.
 *
 * @param given one number of up to 8 bytes for each key; null if it brings none
 * @param widestBits the bits that the largest of those needs, or more
 * @param packedAnswer whether its answer has values at the set's width, and not of 8 bytes
 * @param expected what its set had when it arrived; null for a plain or a missing set. The memory
 *     for its values is taken by that, before the dispatcher knows the set for certain.
 */
public record RequestValues(
    @Nullable KeyBatch given,
    int widestBits,
    boolean replace,
    boolean packedAnswer,
    @Nullable ValueSpec expected) {
  public static final RequestValues NONE = new RequestValues(null, 0, false, true, null);

  /** What the values of this many keys take. */
  public long heapBytes(Op op, int keyCount) {
    return expected == null || op.removes() ? 0 : (long) Long.BYTES * keyCount;
  }

  /**
   * The numbers for the table; null if it has no use for any.
   *
   * @throws dev.floe.server.limits.NoMemoryException if the heap has no room for them
   */
  @Nullable ValueBatch forTable(Op op, int keyCount) {
    if (expected == null || op.removes()) {
      return null;
    }
    long[] numbers = allocate(keyCount);
    if (given != null) {
      given.copyTo(numbers, 0);
    } else if (expected.kind() == ValueSpec.Kind.COUNT && op.adds()) {
      Arrays.fill(numbers, 1);
    }
    return new ValueBatch(expected.merge(replace), expected.bytes(), numbers);
  }

  static long[] allocate(int count) {
    return Heap.allocate((long) count * Long.BYTES, () -> new long[count]);
  }
}
