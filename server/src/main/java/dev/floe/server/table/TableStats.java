package dev.floe.server.table;

import org.jspecify.annotations.Nullable;

/**
 * The figures of a set's table at one moment.
 *
 * @param capacity the keys that fit without another growth
 * @param geometry where keys expire, that of the table for new keys
 * @param moving whether it is growing, shrinking or purging
 * @param blockedBy the limit that kept the table from growing when it last tried, if any
 * @param generation the one that new keys go to, or {@link #NO_GENERATION}
 * @param expiredKeys since the server started
 */
public record TableStats(
    long size,
    long capacity,
    Geometry geometry,
    long slots,
    long memoryBytes,
    Rebuilds rebuilds,
    boolean moving,
    @Nullable String blockedBy,
    long generation,
    long expiredKeys) {
  /** Stands for the generation of a key that does not expire. */
  public static final long NO_GENERATION = -1;

  /** How often a table has begun to grow, begun to purge, and taken a new seed with its keys. */
  public record Rebuilds(long growths, long purges, long reseeds) {
    public static final Rebuilds NONE = new Rebuilds(0, 0, 0);

    public Rebuilds plus(Rebuilds more) {
      return plus(more.growths, more.purges, more.reseeds);
    }

    Rebuilds plus(long moreGrowths, long morePurges, long moreReseeds) {
      return new Rebuilds(growths + moreGrowths, purges + morePurges, reseeds + moreReseeds);
    }
  }

  public boolean expires() {
    return generation != NO_GENERATION;
  }

  public long growths() {
    return rebuilds.growths();
  }

  public long purges() {
    return rebuilds.purges();
  }

  TableStats blocked(String by) {
    return new TableStats(
        size,
        capacity,
        geometry,
        slots,
        memoryBytes,
        rebuilds,
        moving,
        by,
        generation,
        expiredKeys);
  }

  public boolean growthBlocked() {
    return blockedBy != null;
  }
}
