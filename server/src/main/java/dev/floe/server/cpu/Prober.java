package dev.floe.server.cpu;

import static dev.floe.server.cpu.LineScanner.LINE_WORDS;
import static dev.floe.server.table.Level.EMPTY;
import static dev.floe.server.table.Level.TOMBSTONE;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import dev.floe.server.table.Op;
import dev.floe.server.table.Outcomes;
import dev.floe.server.table.Scheme;

/**
 * Runs hashed keys against a table, in stages. Each thread has its own.
 *
 * <p>Java has no prefetch instruction, but a tight loop of independent loads does the same job. So
 * a stage takes a few hundred keys, touches the next cache line of each, and only then searches
 * those lines. The keys that are still undecided go on to the next stage together: the next line of
 * a long bucket, the next bucket, the next level.
 *
 * <p>Stages reorder different keys but never equal ones. Those visit the same lines in the same
 * order, and a line that sent the first one on is full, so it sends the rest on too.
 */
final class Prober {
  /** Their lines fit the first-level cache, and a tenth of them still keep the memory bus busy. */
  private static final int STAGE_KEYS = 256;

  private final LineScanner scanner;

  // The undecided keys: where each is in the batch, its next line, and what it looks like there.
  private final int[] pending = new int[STAGE_KEYS];
  private final long[] addresses = new long[2 * STAGE_KEYS];
  private final long[] slots = new long[2 * STAGE_KEYS];

  @SuppressWarnings("unused") // Written so that the JIT cannot drop the loads that touch lines.
  private long touched;

  Prober(LineScanner scanner) {
    this.scanner = scanner;
  }

  /**
   * Gives {@code outcomes[i]} for {@code hashes[i]}, for each i from {@code from} up to {@code to}.
   */
  void run(Zones zones, Op op, long[] hashes, int from, int to, byte[] outcomes) {
    for (int start = from; start < to; start += STAGE_KEYS) {
      int count = Math.min(STAGE_KEYS, to - start);
      locateFirst(zones, hashes, start, count);
      count = probePrimary(zones, op, count, outcomes);
      if (count == 0) {
        continue;
      }
      if (zones.geometry.scheme() == Scheme.ICEBERG) {
        count = probeSecondary(zones, op, hashes, count, outcomes);
      } else {
        for (int choice = 1; choice <= 2; choice++) {
          locate(zones, zones.geometry.primary(), choice, choice, hashes, count, 0);
          count = probePrimary(zones, op, count, outcomes);
        }
      }
      for (int i = 0; i < count; i++) {
        outcomes[pending[i]] = Overflow.apply(zones, op, hashes[pending[i]]);
      }
    }
  }

  /** The outcome for a key whose search ended at an empty slot, or at its own. */
  static byte outcome(Op op, boolean present) {
    if (present) {
      return op == Op.REMOVE ? Outcomes.REMOVED : Outcomes.FOUND;
    }
    return op == Op.FIND_OR_PUT ? Outcomes.PUT : Outcomes.ABSENT;
  }

  /** What the slot where a search ended holds afterwards. */
  static long slotAfter(Op op, long before, long slot) {
    if (op == Op.REMOVE) {
      return before == slot ? TOMBSTONE : before;
    }
    return op == Op.FIND_OR_PUT ? slot : before;
  }

  private void locateFirst(Zones zones, long[] hashes, int start, int count) {
    Geometry geometry = zones.geometry;
    Level level = geometry.primary();
    for (int i = 0; i < count; i++) {
      long hash = hashes[start + i];
      long local = geometry.localOf(hash);
      pending[i] = start + i;
      addresses[i] = zones.address(geometry.zoneOf(hash), level, level.bucketOf(local));
      slots[i] = level.slotOf(local, 0);
    }
  }

  /** Works out one later bucket of each pending key, and notes it from index {@code into} on. */
  private void locate(
      Zones zones, Level level, int choice, int tag, long[] hashes, int count, int into) {
    Geometry geometry = zones.geometry;
    for (int i = 0; i < count; i++) {
      long hash = hashes[pending[i]];
      long value = zones.value(geometry.localOf(hash), choice);
      addresses[into + i] = zones.address(geometry.zoneOf(hash), level, level.bucketOf(value));
      slots[into + i] = level.slotOf(value, tag);
    }
  }

  private void touch(Words words, int count, int offsetWords) {
    long sum = 0;
    for (int i = 0; i < count; i++) {
      sum += words.get(addresses[i] + offsetWords);
    }
    touched = sum;
  }

  /** Searches one primary bucket of each pending key, and returns how many are still pending. */
  private int probePrimary(Zones zones, Op op, int count, byte[] outcomes) {
    Level level = zones.geometry.primary();
    int bucketWords = level.bucketBytes() / Long.BYTES;
    int lineWords = Math.min(bucketWords, LINE_WORDS);
    int left = count;
    for (int offset = 0; offset < bucketWords && left > 0; offset += lineWords) {
      touch(zones.words, left, offset);
      left = probeLine(zones.words, op, level.slotBits(), offset, lineWords, left, outcomes);
    }
    return left;
  }

  private int probeLine(
      Words words, Op op, int slotBits, int offset, int lineWords, int count, byte[] outcomes) {
    int lineSlots = lineWords * Long.SIZE / slotBits;
    byte ifPresent = outcome(op, true);
    byte ifAbsent = outcome(op, false);
    int left = 0;
    for (int i = 0; i < count; i++) {
      long address = addresses[i] + offset;
      long slot = slots[i];
      long[] page = words.page(address);
      int index = words.index(address);
      int position = scanner.scan(page, index, lineWords, slotBits, slot);
      if (position == lineSlots) {
        pending[left] = pending[i];
        addresses[left] = addresses[i];
        slots[left++] = slot;
        continue;
      }
      int bit = position * slotBits;
      long word = page[index + (bit >>> 6)];
      // The slot is empty or the key's own, so its top bit says which, without a branch.
      int present = (int) (word >>> (bit + slotBits - 1)) & 1;
      outcomes[pending[i]] = (byte) (ifAbsent + present * (ifPresent - ifAbsent));
      if (op == Op.FIND_OR_PUT) {
        page[index + (bit >>> 6)] = word | (slot << bit);
      } else if (op == Op.REMOVE) {
        page[index + (bit >>> 6)] = word ^ (((slot ^ TOMBSTONE) << bit) * present);
      }
    }
    return left;
  }

  /**
   * Searches both secondary buckets of each pending key, and returns how many are still pending.
   */
  private int probeSecondary(Zones zones, Op op, long[] hashes, int count, byte[] outcomes) {
    Level level = zones.geometry.secondary();
    Words words = zones.words;
    int slotBits = level.slotBits();
    locate(zones, level, 1, 0, hashes, count, 0);
    locate(zones, level, 2, 1, hashes, count, count);
    for (int offset = 0; offset < level.bucketBytes() / Long.BYTES; offset += LINE_WORDS) {
      touch(words, 2 * count, offset);
    }
    int left = 0;
    for (int i = 0; i < count; i++) {
      int first = scanBucket(words, level, addresses[i], slots[i]);
      int second = scanBucket(words, level, addresses[count + i], slots[count + i]);
      // The earlier of the two stops is the key's own slot or the first empty one in its order.
      int position = Math.min(first, second);
      if (position == level.bucketSlots()) {
        pending[left++] = pending[i];
        continue;
      }
      int chosen = i + (count & ~((first - second) >> 31));
      long before = words.slot(addresses[chosen], position, slotBits);
      long after = slotAfter(op, before, slots[chosen]);
      if (after != before) {
        words.replace(addresses[chosen], position, slotBits, before, after);
      }
      outcomes[pending[i]] = outcome(op, before != EMPTY);
    }
    return left;
  }

  /** Scans a secondary bucket, which is two lines at most. */
  private int scanBucket(Words words, Level level, long address, long slot) {
    int bucketWords = level.bucketBytes() >>> 3;
    int lineWords = Math.min(bucketWords, LINE_WORDS);
    int slotBits = level.slotBits();
    int position =
        scanner.scan(words.page(address), words.index(address), lineWords, slotBits, slot);
    if (bucketWords > LINE_WORDS && position == level.bucketSlots() / 2) {
      long next = address + LINE_WORDS;
      position += scanner.scan(words.page(next), words.index(next), lineWords, slotBits, slot);
    }
    return position;
  }
}
