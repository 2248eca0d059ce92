package dev.floe.server.catalog;

import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;

/** A set's place in a larger one that spans several servers. Only a restore acts on it. */
public record ShardPlace(int index, int count, long groupId) {
  /** Odd, so that a group comes round again only after billions of restores. */
  private static final int RESTORE_STEP = 0x9E3779B9;

  /** Throws a {@link RefusedException} if a field is out of range. */
  public ShardPlace {
    if (count < 1 || count > Limits.MAX_SHARDS) {
      throw new RefusedException(
          Reason.INVALID,
          "shard.count is %s but must be from 1 to %d",
          Integer.toUnsignedString(count),
          Limits.MAX_SHARDS);
    }
    if (index < 0 || index >= count) {
      throw new RefusedException(
          Reason.INVALID,
          "shard.index is %s but must be below shard.count, which is %d",
          Integer.toUnsignedString(index),
          count);
    }
    if (groupId == 0) {
      throw new RefusedException(
          Reason.INVALID, "shard.group_id is 0; give all shards the same random number");
    }
  }

  /**
   * Its place after a restore. The new group follows from the old one alone, so the shards that are
   * restored find each other, and none joins those that were not. Its halves have the same xor, by
   * which clients know one set's groups. Any release may restore any shard, so this never changes.
   */
  ShardPlace restored() {
    int family = (int) (groupId ^ (groupId >>> Integer.SIZE));
    int high = (int) (groupId >>> Integer.SIZE) + RESTORE_STEP;
    high += high == 0 && family == 0 ? RESTORE_STEP : 0;
    return new ShardPlace(
        index, count, (long) high << Integer.SIZE | Integer.toUnsignedLong(high ^ family));
  }
}
