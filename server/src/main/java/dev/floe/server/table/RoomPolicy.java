package dev.floe.server.table;

import dev.floe.server.limits.Limits;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;

/**
 * Decides when a table grows, shrinks or is rebuilt, how fast it takes keys, and when it refuses
 * them. It only reads an {@link Occupancy}. {@link Sizing} picks the geometries, and {@link
 * CountedTable} acts.
 *
 * <p>A table at rest holds no more keys than its capacity, so a table planned for that many takes
 * them again after a restart. The first new key beyond that begins a move to a larger table. Zones
 * that have not moved yet can take only a small <em>margin</em> beyond their capacity, which is
 * given out in step with the move.
 *
 * @param leastKeys the table never shrinks below room for this many
 * @param quota it never takes a new key while it has this many, and has no use for more room
 * @param possibleKeys how many different keys exist, or can have an id
 * @param loading whether it is being filled from storage. It may then use its margin at rest.
 */
public record RoomPolicy(long leastKeys, long quota, long possibleKeys, boolean loading) {
  /** The policy answers with a list of these, the best first. Any may fail for lack of memory. */
  enum Action {
    /** Take all steps that are left. */
    FINISH_MOVE,
    /** Begin to free the tombstones' slots. It needs no memory. */
    PURGE,
    /** Put all keys in a second table with another seed, at once. */
    RESEED,
    /** Begin a move to a larger table. */
    GROW
  }

  private static final long NO_QUOTA = Long.MAX_VALUE;

  private static final int MIN_PART_KEYS = 4096;

  /** A table that one such batch takes past its margin is small enough to move within the batch. */
  private static final int MIN_ALLOWED_KEYS = 65_536;

  /** The margin is one part in this many of the capacity, which a table nearly always takes. */
  private static final int CAPACITY_PER_MARGIN_KEY = 50;

  /** A purge visits every slot, so each tombstone pays for at most this many visits. */
  private static final int SLOTS_PER_PURGED_TOMBSTONE = 64;

  /** A batch of over this part of the keys is more likely a whole load than one of a stream. */
  private static final int KEYS_PER_STREAMED_KEY = 8;

  private static final int CAPACITY_PER_KEY_TO_SHRINK = 3;

  /** One move shrinks a table to a quarter at most, which keeps its steps short. */
  private static final int LARGEST_SHRINK_DIVISOR = 4;

  /** A table whose number of keys is known gets room for a tenth more, and may have a quarter. */
  private static final int HEADROOM_DIVISOR = 10;

  private static final int WASTE_DIVISOR = 4;

  /** For a set's only table. */
  public static RoomPolicy of(TableSpec spec) {
    long quota = spec.fixed() ? spec.capacity() : NO_QUOTA;
    return new RoomPolicy(spec.capacity(), quota, spec.possibleKeys(), false);
  }

  /** For a table of this geometry that replays stored changes, all of which have to fit. */
  public static RoomPolicy loading(TableSpec spec, Geometry geometry) {
    return new RoomPolicy(Layouts.capacity(geometry), NO_QUOTA, spec.possibleKeys(), true);
  }

  /** For a table that stays at least as large as it is. */
  public static RoomPolicy keeping(TableSpec spec, long capacity) {
    return new RoomPolicy(capacity, NO_QUOTA, spec.possibleKeys(), false);
  }

  /** For a table that takes no more keys. It is cut down to those that it has. */
  public static RoomPolicy sealed(TableSpec spec) {
    return keeping(spec, 1).withQuota(0);
  }

  public RoomPolicy withQuota(long keys) {
    return new RoomPolicy(leastKeys, keys, possibleKeys, loading);
  }

  /** The room to give a table that is expected to hold this many keys. */
  public static long withHeadroom(long keys) {
    return keys + keys / HEADROOM_DIVISOR;
  }

  /** Whether this capacity is too much for such a table. */
  public static boolean isWasteful(long capacity, long keys) {
    return capacity > keys + keys / WASTE_DIVISOR;
  }

  /** The allowance of a table at rest that takes this many more keys. */
  public static Allowance allowanceFor(long roomKeys) {
    return new Allowance(Math.max(MIN_ALLOWED_KEYS, roomKeys), false);
  }

  /** The capacity as a set's users know it. */
  long capacity(Occupancy now) {
    return quota == NO_QUOTA ? now.capacity() : quota;
  }

  /** How many new keys the table may take now. */
  long room(Occupancy now) {
    long most =
        loading && !now.isResizing() ? ceiling(now) : Math.min(now.capacity(), ceiling(now));
    return Math.max(0, Math.min(limit(), most) - now.size());
  }

  /** Whether this many keys may be put with no decision on the way, even if all are new. */
  boolean takesAtOnce(Occupancy now, long keys) {
    return !now.isMoving() && keys <= room(now) && now.used() + keys <= now.capacity();
  }

  /**
   * How many of the keys that it does not take at once to put before the next decision. A part ends
   * where the table gets full or crowded, unless that would make it too short to be worth a launch.
   */
  long partKeys(Occupancy now) {
    long uncrowded = (now.isMoving() ? ceiling(now) : now.capacity()) - now.used();
    long keys = Math.max(shortestPart(now), uncrowded);
    return room(now) >= shortestPart(now) ? Math.min(keys, room(now)) : keys;
  }

  /**
   * How many keys the next batch of puts should have, so that it need not wait for a whole move.
   *
   * @param unfinishedKeys of the puts that have started
   * @param stepping whether a move can go on
   * @param blocked whether the table lacked memory when it last asked
   */
  Allowance allowance(Occupancy now, long unfinishedKeys, boolean stepping, boolean blocked) {
    Occupancy before = now.before();
    if (before != null && stepping) {
      long margin = Math.max(0, ceiling(now) - before.used());
      long paced = before.used() + (long) (margin * now.progress()) - now.used();
      return new Allowance(mayGrow(now) ? Math.min(paced, room(now)) : paced, true);
    }
    if (blocked || !mayGrow(now)) {
      return Allowance.UNLIMITED;
    }
    if (unfinishedKeys > 0 && now.size() + 2 * unfinishedKeys > ceiling(now)) {
      // Finishing them may begin a move, which the next must not outrun.
      return new Allowance(0, true);
    }
    return allowanceFor(ceiling(now) - now.size() - unfinishedKeys);
  }

  /** A new key has come, and there is no {@link #room}. If nothing helps, it gets FULL. */
  List<Action> atLimit(Occupancy now) {
    if (now.size() >= limit()) {
      return List.of();
    }
    return List.of(now.isResizing() ? Action.FINISH_MOVE : Action.GROW);
  }

  /**
   * A key has found no slot, although there was room. Unless tombstones explain that, the keys'
   * hashes lie unevenly, as those of a stretch of an export do. Only another seed cures that, so
   * growing is for when a second table does not fit.
   *
   * @param reseeded whether these keys have had another seed already
   */
  List<Action> withoutSlot(Occupancy now, boolean reseeded) {
    List<Action> actions = new ArrayList<>();
    if (now.isMoving()) {
      actions.add(Action.FINISH_MOVE);
    } else if (purgePays(now)) {
      actions.add(Action.PURGE);
    }
    if (!reseeded) {
      actions.add(Action.RESEED);
    }
    if (!now.isMoving() && now.tombstones() > 0) {
      actions.add(Action.PURGE);
    }
    if (!now.isMoving() && now.capacity() < possibleKeys) {
      actions.add(Action.GROW);
    }
    return actions;
  }

  /** A part of a batch has been put. */
  List<Action> afterPart(Occupancy now) {
    if (now.isMoving()) {
      return when(now.used() > ceiling(now) + shortestPart(now), Action.FINISH_MOVE);
    }
    return when(now.used() > now.capacity() && purgePays(now), Action.PURGE);
  }

  /** A move begins now if another batch like the last would outrun one that began within it. */
  List<Action> afterBatch(Occupancy now, long newKeys) {
    return when(
        now.size() + newKeys > ceiling(now)
            && newKeys <= now.size() / KEYS_PER_STREAMED_KEY
            && now.size() > leastKeys
            && mayGrow(now)
            && !now.isMoving()
            && !loading,
        Action.GROW);
  }

  /** The keys that a smaller table should have room for, if this one has lost most of its own. */
  OptionalLong shrinkTo(Occupancy now) {
    boolean sealed = quota == 0;
    boolean sparse =
        sealed
            ? isWasteful(now.capacity(), now.size())
            : now.size() * CAPACITY_PER_KEY_TO_SHRINK <= now.capacity();
    long wanted = sealed ? withHeadroom(now.size()) : now.size() + now.size() / 2;
    long keys = Math.max(Math.max(leastKeys, wanted), now.capacity() / LARGEST_SHRINK_DIVISOR);
    return sparse && keys < now.capacity() && !now.isMoving()
        ? OptionalLong.of(keys)
        : OptionalLong.empty();
  }

  /** Whether keys that lie too unevenly for a smaller table are few enough to reseed unasked. */
  boolean reseedsToShrink(Occupancy now) {
    return now.size() <= Limits.ROUND_KEYS;
  }

  /** The most keys to grow for. Room that crowded keys need has nothing to do with the quota. */
  long growUpTo(Occupancy now) {
    return now.capacity() < quota ? quota : NO_QUOTA;
  }

  /** The keys that a table with another seed should have room for. */
  long reseedTo(Occupancy now) {
    return Math.max(Math.max(leastKeys, now.size()), Math.min(quota, now.capacity()));
  }

  private boolean mayGrow(Occupancy now) {
    return now.capacity() < limit();
  }

  private long limit() {
    return Math.min(quota, possibleKeys);
  }

  private static boolean purgePays(Occupancy now) {
    return now.tombstones() > now.slots() / SLOTS_PER_PURGED_TOMBSTONE;
  }

  /** The capacity and margin of the zones that have not moved. */
  private static long ceiling(Occupancy now) {
    long unmoved = (now.before() == null ? now : now.before()).capacity();
    return unmoved + unmoved / CAPACITY_PER_MARGIN_KEY;
  }

  private static long shortestPart(Occupancy now) {
    return Math.max(MIN_PART_KEYS, now.capacity() / SLOTS_PER_PURGED_TOMBSTONE / 2);
  }

  private static List<Action> when(boolean due, Action action) {
    return due ? List.of(action) : List.of();
  }
}
