package dev.floe.server.cpu;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.Permutation;
import dev.floe.server.table.ZoneMemory;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The CPU engine's memory for one geometry: pages of whole zones on the Java heap. */
final class HeapZoneMemory implements ZoneMemory {
  Permutation hash;
  Permutation fold;
  Permutation second;
  Permutation third;
  Permutation last;
  final int zonesPerPage;

  private Geometry geometry;
  private final PagePool pool;
  private final WorkerPool workers;
  private final ZoneMover[] movers;

  /** Null where a page does not exist yet, or no longer. */
  private final byte[] @Nullable [] pages;

  private int allocatedZones;
  private int freedPages;
  private boolean newestPageIsDirty;

  /** Memory whose work is done by these workers, with a mover for each. */
  HeapZoneMemory(Geometry geometry, PagePool pool, WorkerPool workers, ZoneMover[] movers) {
    this.geometry = geometry;
    this.pool = pool;
    this.workers = workers;
    this.movers = movers;
    this.zonesPerPage = pool.paging().zonesPerPage(geometry);
    this.pages = new byte[(geometry.zones() + zonesPerPage - 1) / zonesPerPage][];
    reseed(geometry.seed());
  }

  @Override
  public void reseed(long seed) {
    geometry = geometry.withSeed(seed);
    hash = geometry.hash();
    fold = geometry.fold();
    second = geometry.second();
    third = geometry.third();
    last = geometry.last();
  }

  @Override
  public Geometry geometry() {
    return geometry;
  }

  Zone zone(int number) {
    byte[] page = Objects.requireNonNull(pages[number / zonesPerPage], "the zone has no memory");
    return new Zone(
        this, number, page, PagePool.PADDING_BYTES + number % zonesPerPage * geometry.zoneBytes());
  }

  /** The value that picks bucket number {@code choice}, from 0 to 2, of a key's three. */
  long value(long local, int choice) {
    return choice == 0 ? local : (choice == 1 ? second : third).apply(local);
  }

  /** The inverse of {@link #value}. */
  long local(long value, int choice) {
    return choice == 0 ? value : (choice == 1 ? second : third).invert(value);
  }

  @Override
  public void allocateUpTo(int endZone) {
    pool.spareZone(geometry.zoneBytes());
    if (geometry.valueBytes() > 0) {
      for (ZoneMover mover : movers) {
        mover.allocateForValues(geometry);
      }
    }
    for (; allocatedZones < endZone; allocatedZones++) {
      if (allocatedZones % zonesPerPage == 0) {
        int bytes =
            Math.min(zonesPerPage, geometry.zones() - allocatedZones) * geometry.zoneBytes();
        byte[] reused = pool.reuse(bytes);
        pages[allocatedZones / zonesPerPage] = reused != null ? reused : pool.allocate(bytes);
        newestPageIsDirty = reused != null;
      }
      if (newestPageIsDirty) {
        zone(allocatedZones).clear();
      }
    }
  }

  @Override
  public void freeUpTo(int endZone) {
    int endPage = endZone == geometry.zones() ? pages.length : endZone / zonesPerPage;
    for (; freedPages < endPage; freedPages++) {
      byte[] page = pages[freedPages];
      pages[freedPages] = null;
      if (page != null) {
        pool.free(page);
      }
    }
  }

  @Override
  public void clear(int firstZone, int endZone) {
    workers.run(workers.workers(), endZone - firstZone, (worker, i) -> zone(firstZone + i).clear());
  }

  @Override
  public void purge(int number) {
    Zone zone = zone(number);
    int bytes = geometry.zoneBytes();
    Zone copy = new Zone(this, number, pool.spareZone(bytes), 0);
    System.arraycopy(zone.page(), zone.start(), copy.page(), 0, bytes);
    zone.clear();
    if (!movers[0].move(List.of(copy), this)) {
      System.arraycopy(copy.page(), 0, zone.page(), zone.start(), bytes);
    }
  }

  @Override
  public boolean copyKeysTo(ZoneMemory target, int firstZone, int endZone) {
    // A thread takes all the zones that feed one of the target's, so threads never share one.
    int merged = Math.max(1, geometry.zones() / target.geometry().zones());
    AtomicBoolean allPlaced = new AtomicBoolean(true);
    workers.run(
        workers.workers(),
        (endZone - firstZone) / merged,
        (worker, group) -> {
          int first = firstZone + group * merged;
          List<Zone> sources = IntStream.range(first, first + merged).mapToObj(this::zone).toList();
          if (!movers[worker].move(sources, (HeapZoneMemory) target)) {
            allPlaced.set(false);
          }
        });
    return allPlaced.get();
  }

  @Override
  public int read(long firstHash, long lastHash, byte[] packed, int maxKeys) {
    int[] total = {0};
    ZoneDecoder.Sink pack =
        (keys, count) -> {
          int inRange = keys.keepBetween(firstHash, lastHash, count);
          if (total[0] + inRange <= maxKeys) {
            pack(keys, inRange, packed, total[0]);
          }
          total[0] += inRange;
        };
    Zone zone = zone(geometry.zoneOf(firstHash));
    movers[0].decoder().read(zone, geometry.localOf(firstHash), geometry.localOf(lastHash), pack);
    return total[0] <= maxKeys ? total[0] : -1;
  }

  /**
   * Turns hashes back into keys. A key's last word may reach into its value's place, or the next
   * key's.
   */
  private void pack(HashedKeys keys, int count, byte[] packed, int firstKey) {
    int entryBytes = geometry.entryBytes();
    hash.invertAll(keys.hashes, count);
    keys.xorFoldedRests(count, fold);
    for (int i = 0; i < count; i++) {
      int at = (firstKey + i) * entryBytes;
      Slots.LONG.set(packed, at, keys.hashes[i]);
      for (int w = 0; w < keys.restWords; w++) {
        Slots.LONG.set(packed, at + (w + 1) * Long.BYTES, keys.rests[i * keys.restWords + w]);
      }
    }
    int valueBytes = geometry.valueBytes();
    for (int i = 0; i < count && keys.hasValues; i++) {
      int at = (firstKey + i + 1) * entryBytes - valueBytes;
      Slots.setValue(packed, at, valueBytes, keys.values[i]);
    }
  }

  @Override
  public void close() {
    freeUpTo(geometry.zones());
  }
}
