package dev.floe.server.table;

import dev.floe.server.keys.Batch;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.TableMemory.Cost;
import java.util.List;
import java.util.Objects;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * The slots of one set, on any engine. It does not count its keys or decide when to grow: {@link
 * ManagedTable} does. Any method may throw {@link EngineFaultException}.
 *
 * <p>A table <em>moves</em> to another geometry in steps of a few zones, and serves between them.
 * Zones are in the order of their hashes in every geometry, so there is one boundary: keys below it
 * are in the new zones, and the others in the old. A step fills new zones, and only when they hold
 * every key does the boundary pass them and their old memory go. So a step that fails changes
 * nothing. A move to the same geometry is a purge, which is done in place.
 */
public final class Table implements AutoCloseable {
  /** Some keys find no place in a geometry that has room for their number. */
  static final class CrowdedException extends NoMemoryException {
    final Geometry target;

    CrowdedException(Geometry target) {
      super("the keys of one zone are too alike to find places in a new table");
      this.target = target;
    }
  }

  private static final int SAMPLES = 32;

  /** Chance makes a sample this large fuller by less than a table has to spare. */
  private static final int SAMPLE_KEYS = 16_384;

  private final Engine engine;
  private final TableMemory memory;
  private Cost cost = Cost.NONE;

  /** The zones from the boundary on: all of them, unless the table is moving. */
  private ZoneMemory zones;

  /** The zones below the boundary. Null unless the table is moving; {@link #zones} in a purge. */
  private @Nullable ZoneMemory target;

  /** The boundary, as a number of {@link #zones}. */
  private int movedZones;

  private List<ZoneSpan> spans;

  /** The zones below this are fit to serve: all of them, once the table is ready. */
  private int readyZones;

  /** Whether the other zones exist, and hold keys that are to go. */
  private boolean emptying;

  private int closedZones;

  /**
   * Allocates an empty table.
   *
   * @throws NoMemoryException if it does not fit; the engine stays usable
   */
  public Table(Engine engine, Geometry geometry) {
    this(engine, engine.memory(), geometry);
  }

  /** Likewise, from an account of the engine's memory. */
  public Table(Engine engine, TableMemory memory, Geometry geometry) {
    this(engine, memory, geometry, geometry.zones());
  }

  private Table(Engine engine, TableMemory memory, Geometry geometry, int readyZones) {
    this.engine = engine;
    this.memory = memory;
    this.readyZones = readyZones;
    charge(memory.costOf(geometry));
    try {
      zones = allocate(geometry, readyZones);
    } catch (RuntimeException e) {
      charge(Cost.NONE);
      throw e;
    }
    spans = currentSpans();
  }

  /**
   * A table whose memory is counted but not yet allocated. {@link #prepareSome} does that.
   *
   * @throws NoMemoryException if it does not fit
   */
  public static Table unready(Engine engine, TableMemory memory, Geometry geometry) {
    return new Table(engine, memory, geometry, 0);
  }

  /** Makes a table that is not moving unready, so that {@link #prepareSome} empties it. */
  public void beginEmptying(long seed) {
    zones.reseed(seed);
    readyZones = 0;
    emptying = true;
  }

  /** Whether it may be used. If not, it can only be prepared or closed. */
  public boolean isReady() {
    return readyZones == zones.geometry().zones();
  }

  /** Allocates or empties the next few zones, or throws {@link NoMemoryException}. */
  public void prepareSome() {
    int endZone = stepFrom(readyZones);
    if (emptying) {
      zones.clear(readyZones, endZone);
    } else {
      zones.allocateUpTo(endZone);
    }
    readyZones = endZone;
  }

  /** Frees a few zones of a table that is not moving. Returns whether that has closed it. */
  public boolean closeSome() {
    closedZones = stepFrom(closedZones);
    if (closedZones < (emptying ? zones.geometry().zones() : readyZones)) {
      zones.freeUpTo(closedZones);
      return false;
    }
    close();
    return true;
  }

  Engine engine() {
    return engine;
  }

  TableMemory memory() {
    return memory;
  }

  /** The geometry that the table has, or is moving to. */
  public Geometry geometry() {
    return (target == null ? zones : target).geometry();
  }

  /** The bytes that count against the limit: while it moves, those of its larger geometry. */
  public long memoryBytes() {
    return cost.bytes();
  }

  Cost cost() {
    return cost;
  }

  /** The zones that serve now, in the order of their hashes. */
  public List<ZoneSpan> spans() {
    return spans;
  }

  /** See {@link Engine#start}. */
  public Pending start(Batch batch) {
    return engine.start(spans, batch);
  }

  /** Starts a batch, and waits for it. */
  public void apply(Batch batch) {
    start(batch).await();
  }

  public boolean isMoving() {
    return target != null;
  }

  private boolean isPurging() {
    return target == zones;
  }

  /** The part of the move that is done, from 0 to 1. */
  double progress() {
    return (double) movedZones / zones.geometry().zones();
  }

  /**
   * Whether, going by samples of the hashes, a move to this geometry would meet no crowded zone. A
   * move cannot turn back half way. The table must not be moving.
   */
  boolean liesEvenlyFor(Geometry next) {
    Geometry own = zones.geometry();
    if (own.zones() == 1) {
      return true; // Its move fails in the first step, or not at all.
    }
    double keysPerHash = Math.scalb((double) Layouts.capacity(next), -own.hashBits());
    long gap = 1L << Math.max(0, own.hashBits() - Integer.numberOfTrailingZeros(SAMPLES));
    long hashes = Math.min((long) (SAMPLE_KEYS / keysPerHash), Math.min(gap, own.localOf(-1)));
    double room = hashes * keysPerHash;
    int mostKeys = (int) (room + 4 * Math.sqrt(room)) + 1;
    byte[] packed = new byte[mostKeys * own.entryBytes() + Long.BYTES];
    return LongStream.range(0, SAMPLES)
        .map(sample -> sample * gap & own.hash().mask())
        .allMatch(first -> zones.read(first, first + hashes - 1, packed, mostKeys) >= 0);
  }

  /**
   * Begins to move to a geometry with the same scheme, widths and seed. Tombstones will be left
   * behind. A purge that is under way ends here; no other move may be.
   *
   * @throws NoMemoryException with the table as it was
   */
  public void beginMove(Geometry geometry) {
    if (isMoving() && !isPurging()) {
      throw new IllegalStateException("the table is moving already");
    }
    charge(cost.max(memory.costOf(geometry)));
    target = geometry.equals(zones.geometry()) ? zones : engine.newZoneMemory(geometry);
    movedZones = 0;
  }

  /**
   * Moves the next few zones. After the last, the table is no longer moving.
   *
   * @throws NoMemoryException if a page cannot be had, or a key finds no place; never in a purge. A
   *     move that is under way stays where it is, and can go on later. One that has not moved a
   *     zone is given up.
   */
  public void step() {
    ZoneMemory next = Objects.requireNonNull(target, "the table is not moving");
    try {
      if (isPurging()) {
        zones.purge(movedZones);
        movedZones++;
      } else {
        moveZones(next);
      }
    } catch (NoMemoryException e) {
      if (movedZones == 0) {
        keepOnly(zones, next);
      }
      throw e;
    }
    if (movedZones == zones.geometry().zones()) {
      keepOnly(next, zones);
    }
    spans = currentSpans();
  }

  /** Takes all steps that are left. It fails as {@link #step} does. */
  public void finishMove() {
    while (isMoving()) {
      step();
    }
  }

  /** Empties the table, and gives it another seed. A move goes on. */
  public void clear(long seed) {
    spans.forEach(span -> span.zones().clear(span.firstZone(), span.endZone()));
    zones.reseed(seed);
    if (target != null) {
      target.reseed(seed);
    }
  }

  /** Frees the table's memory. Closing twice does nothing. */
  @Override
  public void close() {
    zones.close();
    if (target != null) {
      target.close();
    }
    target = null;
    charge(Cost.NONE);
  }

  private int stepFrom(int zone) {
    return Math.min(zones.geometry().zones(), zone + engine.zonesPerStep(zones.geometry()));
  }

  private ZoneMemory allocate(Geometry geometry, int endZone) {
    ZoneMemory empty = engine.newZoneMemory(geometry);
    try {
      empty.allocateUpTo(endZone);
      return empty;
    } catch (NoMemoryException e) {
      empty.close();
      throw e;
    }
  }

  private void moveZones(ZoneMemory next) {
    Geometry old = zones.geometry();
    int merged = Math.max(1, old.zones() / next.geometry().zones());
    int stepZones = (engine.zonesPerStep(old) + merged - 1) / merged * merged;
    int endZone = Math.min(old.zones(), movedZones + stepZones);
    next.allocateUpTo(inTarget(next, endZone));
    if (!zones.copyKeysTo(next, movedZones, endZone)) {
      next.clear(inTarget(next, movedZones), inTarget(next, endZone));
      throw new CrowdedException(next.geometry());
    }
    movedZones = endZone;
    zones.freeUpTo(endZone);
  }

  private int inTarget(ZoneMemory next, int zone) {
    return (int) ((long) zone << next.geometry().zoneBits() >> zones.geometry().zoneBits());
  }

  private void keepOnly(ZoneMemory kept, ZoneMemory other) {
    if (other != kept) {
      other.close();
    }
    zones = kept;
    readyZones = kept.geometry().zones();
    target = null;
    movedZones = 0;
    charge(memory.costOf(kept.geometry()));
  }

  private List<ZoneSpan> currentSpans() {
    int endZone = zones.geometry().zones();
    if (target == null || isPurging() || movedZones == 0) {
      return List.of(new ZoneSpan(zones, 0, endZone));
    }
    return List.of(
        new ZoneSpan(target, 0, inTarget(target, movedZones)),
        new ZoneSpan(zones, movedZones, endZone));
  }

  private void charge(Cost wanted) {
    memory.change(cost, wanted);
    cost = wanted;
  }
}
