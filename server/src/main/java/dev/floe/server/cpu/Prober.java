package dev.floe.server.cpu;

import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import dev.floe.server.table.Scheme;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Runs hashed keys against a table, in stages. Each thread has its own.
 *
 * <p>A stage takes a few hundred keys through four tight loops: locate the next cache line of each,
 * touch those lines so that the misses overlap, scan them, and decide each key. Keys that are still
 * undecided go on together: to the next line of a long bucket, the next bucket, the next level.
 *
 * <p>A scan is only a hint, since keys that are decided earlier may take the slot where it stopped.
 * But the slots that it passed stay taken by other keys, so deciding walks on from there. Stages
 * reorder different keys but never equal ones: those visit the same lines in the same order, and a
 * line that sent the first one on is full, so it sends the rest on too.
 *
 * <p>Values are left to {@link StageValues}, which is called between the loops and never in them.
 */
final class Prober {
  /** Their lines fit the first-level cache, and a tenth of them still keep the memory bus busy. */
  private static final int STAGE_KEYS = 512;

  private final LineScanner scanner;

  /** Where each undecided key is in the batch. */
  private final int[] pending = new int[STAGE_KEYS];

  private final Probes probes = new Probes(STAGE_KEYS);

  private final FirstTry firstTry = new FirstTry(probes, pending);

  /** For the other of a key's two secondary buckets. */
  private final Probes otherProbes = new Probes(STAGE_KEYS);

  /** Null until the engine has a table with values. */
  private @Nullable StageValues stageValues;

  private int staged;
  private @Nullable Run run;

  /** What {@link #begin} was given. */
  @SuppressWarnings("ArrayRecordComponent") // Handed on without a copy, and never compared.
  record Run(Zone first, Op op, HashedKeys keys, byte[] outcomes, @Nullable ValueBatch numbers) {}

  Prober(LineScanner scanner) {
    this.scanner = scanner;
  }

  /** Has to come before any run with numbers. */
  void allocateForValues() {
    stageValues = new StageValues(STAGE_KEYS);
  }

  /**
   * Starts on keys that lie in the zone {@code first}, or in later ones of the same page. By the
   * time that {@link #finish} returns, {@code outcomes[i]} is given for each key i that was added.
   * So is its value, if there are {@code numbers}.
   */
  void begin(Zone first, Op op, HashedKeys keys, byte[] outcomes, @Nullable ValueBatch numbers) {
    run = new Run(first, op, keys, outcomes, numbers);
    staged = 0;
  }

  /** Takes the keys from {@code from} up to {@code to}, which come after those added before. */
  void add(int from, int to) {
    Run current = Objects.requireNonNull(run);
    for (int next = from; next < to; ) {
      int count = Math.min(to - next, STAGE_KEYS - staged);
      System.arraycopy(current.keys().hashes, next, probes.places, staged, count);
      for (int i = 0, at = staged; i < count; i++) {
        pending[at + i] = next + i;
      }
      staged += count;
      next += count;
      if (staged == STAGE_KEYS) {
        runStage(current);
      }
    }
  }

  void finish() {
    if (staged > 0) {
      runStage(Objects.requireNonNull(run));
    }
    run = null; // So that an idle prober does not keep a page alive.
  }

  private void runStage(Run run) {
    ValueBatch numbers = run.numbers();
    if (numbers == null) {
      decideStage(run, null);
      return;
    }
    StageValues values = Objects.requireNonNull(stageValues);
    values.begin(run.op(), numbers, pending, staged);
    decideStage(run, values);
    values.finish(run, numbers);
  }

  private void decideStage(Run run, @Nullable StageValues values) {
    Geometry geometry = run.first().geometry();
    Level primary = geometry.primary();
    probes.locate(run.first(), primary, 0, 0, staged);
    int count = probePrimary(run, primary, staged, values);
    staged = 0;
    if (count > 0 && geometry.scheme() == Scheme.ICEBERG) {
      if (run.op().adds() && primary.spareBytes() > 0) {
        markPassing(run.first().page(), primary, count);
      }
      aim(probes, run, geometry.secondary(), 1, 0, count);
      aim(otherProbes, run, geometry.secondary(), 2, 1, count);
      count = probeSecondary(run, geometry.secondary(), count, values);
    } else {
      for (int choice = 1; choice <= 2 && count > 0; choice++) {
        aim(probes, run, primary, choice, choice, count);
        count = probePrimary(run, primary, count, values);
      }
    }
    for (int i = 0; i < count; i++) {
      Zone zone = run.first().owner().zone(geometry.zoneOf(run.keys().hashes[pending[i]]));
      run.outcomes()[pending[i]] = Overflow.apply(zone, run.op(), run.keys(), pending[i], values);
    }
  }

  private void aim(Probes into, Run run, Level level, int choice, int tag, int count) {
    long[] hashes = run.keys().hashes;
    for (int i = 0; i < count; i++) {
      into.places[i] = hashes[pending[i]];
    }
    into.locate(run.first(), level, choice, tag, count);
  }

  /** Searches one primary bucket of each pending key, and returns how many are still pending. */
  private int probePrimary(Run run, Level level, int count, @Nullable StageValues values) {
    int lineSlots = lineSlots(level);
    int left = count;
    for (int done = 0; done < level.bucketSlots() && left > 0; done += lineSlots) {
      probes.touchHeads(run.first().page(), left);
      scan(run, level, probes, left);
      if (values != null) {
        values.watch(pending, probes, left);
      }
      left = decideLine(run, level, lineSlots, left);
      if (values != null) {
        values.noteWatched(run, level, probes.positions, lineSlots);
      }
    }
    return left;
  }

  /**
   * A put that passes a full bucket sets one of the bucket's spare bits, which its slot picks. So
   * where that bit is clear the key cannot lie further on, which saves most absent keys two lines.
   */
  private void markPassing(byte[] page, Level level, int count) {
    int bitMask = spareBitMask(level);
    for (int i = 0; i < count; i++) {
      int bit = (int) probes.slots[i] & bitMask;
      int at = Probes.tailAt(probes.places[i]) + (bit >> 3);
      if ((page[at] & (1 << (bit & 7))) == 0) { // So that a key which is found dirties no line.
        page[at] |= (byte) (1 << (bit & 7));
      }
    }
  }

  static int spareBitMask(Level level) {
    return Math.max(0, Integer.highestOneBit(level.spareBytes()) * Byte.SIZE - 1);
  }

  private void scan(Run run, Level level, Probes searches, int count) {
    byte[] page = run.first().page();
    scanner.scan(
        page,
        Math.min(level.headStrideBytes(), Level.LINE_BYTES),
        level.headBytes(),
        lineSlots(level),
        searches,
        count);
    if (level.tailBytes() > 0 && !level.inLine()) {
      searches.touchTails(page, level.tailBytes(), lineSlots(level), count);
    }
  }

  /** Acts on the scan of a primary line. Keys that it leaves pending move on to the next line. */
  private int decideLine(Run run, Level level, int lineSlots, int count) {
    int open =
        run.op().adds()
            ? firstTry.put(run, level, lineSlots, count)
            : firstTry.find(run, level, lineSlots, count);
    long lineStride = lineSlots * Probes.place(level.headBytes(), level.tailBytes());
    int left = 0;
    for (int next = 0; next < open; next++) {
      int i = firstTry.undecided[next];
      byte outcome = probes.positions[i] < lineSlots ? walk(run, level, i, lineSlots) : 0;
      if (outcome != 0) {
        run.outcomes()[pending[i]] = outcome;
      } else {
        pending[left] = pending[i];
        probes.places[left] = probes.places[i] + lineStride;
        probes.slots[left++] = probes.slots[i];
      }
    }
    return left;
  }

  /** Takes a search on from where its scan stopped, and leaves its position where it ends. */
  private byte walk(Run run, Level level, int i, int to) {
    byte outcome = 0;
    int position = probes.positions[i];
    while (position < to && (outcome = trySlot(run, level, probes, i, position)) == 0) {
      position++;
    }
    probes.positions[i] = position;
    return outcome;
  }

  private byte trySlot(Run run, Level level, Probes from, int i, int position) {
    long at = from.places[i] + position * Probes.place(level.headBytes(), level.tailBytes());
    return Slots.trySlot(
        run.first().page(),
        Probes.headAt(at),
        Probes.tailAt(at),
        level,
        run.op(),
        from.slots[i],
        run.keys(),
        pending[i]);
  }

  /**
   * Searches both secondary buckets of each pending key, and returns how many are still pending.
   */
  private int probeSecondary(Run run, Level level, int count, @Nullable StageValues values) {
    probes.touchHeads(run.first().page(), count);
    otherProbes.touchHeads(run.first().page(), count);
    scan(run, level, probes, count);
    scan(run, level, otherProbes, count);
    if (values != null) {
      values.watch(pending, probes, count);
    }
    int left = decideSecondary(run, level, count);
    if (values != null) {
      values.takeSooner(probes, otherProbes);
      values.noteWatched(run, level, probes.positions, level.bucketSlots());
    }
    return left;
  }

  private int decideSecondary(Run run, Level level, int count) {
    byte[] page = run.first().page();
    long slotStride = Probes.place(level.headBytes(), level.tailBytes());
    int lineSlots = lineSlots(level);
    int left = 0;
    for (int i = 0; i < count; i++) {
      // The paper's order: by depth, and at equal depth the second bucket first. Which scan stopped
      // sooner is a coin toss, so it is picked by a mask and not by a branch.
      int depth = Math.min(probes.positions[i], otherProbes.positions[i]);
      long first = (probes.positions[i] - (long) otherProbes.positions[i]) >> 63;
      long at =
          ((probes.places[i] & first) | (otherProbes.places[i] & ~first)) + depth * slotStride;
      long slot = (probes.slots[i] & first) | (otherProbes.slots[i] & ~first);
      byte outcome =
          depth >= lineSlots
              ? 0
              : Slots.trySlot(
                  page,
                  Probes.headAt(at),
                  Probes.tailAt(at),
                  level,
                  run.op(),
                  slot,
                  run.keys(),
                  pending[i]);
      if (outcome == 0) {
        outcome = walkBoth(run, level, i, Math.min(depth, lineSlots));
      }
      run.outcomes()[pending[i]] = outcome;
      if (outcome == 0) {
        pending[left++] = pending[i];
      }
    }
    return left;
  }

  /** Likewise for both secondary buckets: each position is left at the first slot not passed. */
  private byte walkBoth(Run run, Level level, int i, int from) {
    byte outcome = 0;
    int depth = from;
    int otherDepth = from;
    while (depth < level.bucketSlots()
        && (outcome = trySlot(run, level, otherProbes, i, otherDepth)) == 0) {
      otherDepth++;
      if ((outcome = trySlot(run, level, probes, i, depth)) != 0) {
        break;
      }
      depth++;
    }
    probes.positions[i] = depth;
    otherProbes.positions[i] = otherDepth;
    return outcome;
  }

  private static int lineSlots(Level level) {
    return Math.min(level.bucketSlots(), Level.LINE_BYTES / level.headBytes());
  }
}
