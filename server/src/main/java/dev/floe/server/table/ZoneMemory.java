package dev.floe.server.table;

/**
 * An engine's memory for the zones of one geometry. It is allocated from the first zone up and
 * freed from the first zone up, a {@linkplain Paging page} at a time. Ranges of zones exclude their
 * end. Wherever a key goes, its value goes too. Every method returns when its work is done, and may
 * throw {@link EngineFaultException}.
 */
public interface ZoneMemory extends AutoCloseable {
  Geometry geometry();

  /**
   * Makes all zones below {@code endZone} exist. Those that are new are empty.
   *
   * @throws NoMemoryException if the allocator refuses; the call may be tried again
   */
  void allocateUpTo(int endZone);

  /** Gives up the zones below {@code endZone}, and frees the pages that have no others. */
  void freeUpTo(int endZone);

  void clear(int firstZone, int endZone);

  /** Gives the geometry another seed. Zones with keys have to be cleared before their next use. */
  void reseed(long seed);

  /**
   * Rebuilds a zone in place without its tombstones. If its keys do not all find a place again, it
   * stays as it was. It allocates nothing: the engine keeps a spare zone, as large as any it has.
   */
  void purge(int zone);

  /**
   * Puts the keys of some zones in the empty zones of {@code target} that cover the same hashes,
   * and leaves these zones as they are. The target is of the same engine, scheme, key bits and
   * seed. It may have more zones or fewer, but the range starts and ends on the edges of its zones
   * too.
   *
   * @return whether every key found a place
   */
  boolean copyKeysTo(ZoneMemory target, int firstZone, int endZone);

  /**
   * Writes the keys whose hashes lie in a range, which is unsigned, inclusive and within one zone.
   * They go to the start of {@code packed} in any order, {@link Geometry#entryBytes} each: the key,
   * and then its value.
   *
   * @param packed has room for {@code maxKeys} entries and 8 bytes more
   * @return their number, or -1 if there are more than {@code maxKeys}
   */
  int read(long firstHash, long lastHash, byte[] packed, int maxKeys);

  /** Frees all pages. Closing twice does nothing. */
  @Override
  void close();
}
