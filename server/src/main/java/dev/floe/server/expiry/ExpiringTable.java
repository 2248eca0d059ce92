package dev.floe.server.expiry;

import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.table.TableStats.NO_GENERATION;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.Op;
import dev.floe.server.table.Allowance;
import dev.floe.server.table.BatchFilter;
import dev.floe.server.table.Engine;
import dev.floe.server.table.ExportCursor;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.LayoutPreference;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.ManagedTable;
import dev.floe.server.table.Pending;
import dev.floe.server.table.RoomPolicy;
import dev.floe.server.table.SetTable;
import dev.floe.server.table.Sizing;
import dev.floe.server.table.Table;
import dev.floe.server.table.TableMemory;
import dev.floe.server.table.TableMemory.Cost;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.TableStats;
import dev.floe.server.table.TableStats.Rebuilds;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;

/**
 * The keys of a set with an {@link Expiry}: one table for each generation in which keys were put.
 *
 * <p>A key is put in the current generation's table only if no older one has it, so it is in one
 * table at most, and expires when that table is dropped. The clock is read once a batch.
 *
 * <p>A fixed set takes new keys while the generations that lie wholly within the last window hold
 * fewer than its capacity. The oldest does not count, since its keys may all be older than that.
 *
 * <p>The memory for an even stream of the capacity is set aside, so no other set can take it.
 */
public final class ExpiringTable implements SetTable {
  private final TableMemory memory;
  private final TableSpec spec;
  private final Expiry expiry;
  private final TimeSource time;
  private final RandomGenerator seeds;
  private final BatchFilter filter;
  private final Sizing tableSizing;
  private final TableSupply supply;

  /** By generation. */
  private final NavigableMap<Long, ManagedTable> tables = new TreeMap<>();

  private GenerationSizing sizing;
  private Geometry even;
  private GenerationClock clock;
  private long current;

  /** The generation for which the allowance was given, until the next batch or change of age. */
  private long admittedIn = NO_GENERATION;

  /** Whether puts have asked for a table since the current generation began. */
  private boolean putsWaited;

  /**
   * Whether so many of the last puts were for the youngest keys that it pays to look there first.
   */
  private boolean youngestFirst;

  // Of the tables that are gone.
  private long expiredKeys;
  private Rebuilds pastRebuilds = Rebuilds.NONE;

  private volatile TableStats stats;

  /**
   * An empty set, which has no memory yet. Go on with {@link #reserve}, or with {@link #adopt}.
   *
   * @param filter may serve all sets of the engine
   * @param reached the latest generation that the set has been in before; 0 for a new set
   */
  public ExpiringTable(
      Engine engine,
      TableSpec spec,
      Expiry expiry,
      RandomGenerator seeds,
      BatchFilter filter,
      TimeSource time,
      long reached) {
    this.memory = engine.memory().newAccount();
    this.spec = spec;
    this.expiry = expiry;
    this.time = time;
    this.seeds = seeds;
    this.filter = filter;
    this.tableSizing = new Sizing(memory, engine.layoutPreference(), spec);
    this.sizing = new GenerationSizing(spec, expiry, engine.layoutPreference());
    this.even = sizing.even();
    this.supply = new TableSupply(engine, memory, tableSizing.cheapest(1), seeds);
    this.clock = new GenerationClock(expiry, time, reached);
    this.current = clock.now();
    this.stats = currentStats();
  }

  /**
   * Sets aside the memory for an even stream of the set's capacity.
   *
   * @throws dev.floe.server.limits.NoMemoryException if it does not fit
   */
  public void reserve() {
    Cost stream = chooseLayout();
    if (!memory.fits(stream)) {
      throw memory.shortOf(stream);
    }
    memory.setAside(stream);
    stats = currentStats();
  }

  /** The account from which stored generations have to get their tables. */
  public TableMemory memory() {
    return memory;
  }

  /** The least that the set will set aside. */
  public Cost leastReserve() {
    return evenCost(cheapestLayout());
  }

  /** Takes over stored generations, and may set aside as much of the set's memory as there is. */
  public void adopt(NavigableMap<Long, ManagedTable> stored, boolean reserving) {
    tables.putAll(stored);
    stored.forEach(
        (generation, table) ->
            table.follow(
                generation < current
                    ? RoomPolicy.sealed(spec)
                    : RoomPolicy.keeping(spec, table.stats().capacity())));
    Cost stream = chooseLayout();
    memory.setAside(reserving ? stream : Cost.NONE);
    stats = currentStats();
  }

  @Override
  public TableStats stats() {
    return stats;
  }

  /** Which keys a table gets depends on the answers of the one before, so a batch runs at once. */
  @Override
  public boolean mayOverlap(Op op, int keyCount) {
    return false;
  }

  @Override
  public Pending start(Batch batch) {
    // The puts had come when they were admitted, so they may take effect as of then.
    ageTo(batch.op().adds() && admittedIn != NO_GENERATION ? admittedIn : clock.now());
    batch.fill(ABSENT);
    if (batch.op().adds()) {
      put(batch);
    } else {
      filter.run(batch, ABSENT, stages(batch.op(), tables.descendingMap().values()));
    }
    stats = currentStats();
    return Pending.NONE;
  }

  @Override
  public void finish() {}

  /** The first puts of a generation wait for its table, so that other sets need not. */
  @Override
  public Allowance allowance() {
    admittedIn = clock.now();
    ManagedTable youngest = tables.get(admittedIn);
    if (youngest != null) {
      return youngest.allowance();
    }
    putsWaited = true;
    long ready = supply.readyCapacity();
    if (ready > 0 || supply.failure() != null) {
      return RoomPolicy.allowanceFor(ready);
    }
    return new Allowance(0, true);
  }

  @Override
  public boolean hasSteps() {
    return supply.hasSteps() || needsTable() || moving() != null;
  }

  @Override
  public boolean holdsPutsBack() {
    return needsTable();
  }

  @Override
  public void step() {
    age();
    if (needsTable()) {
      supply.order(() -> sizing.after(lastKeys()));
    }
    ManagedTable moving = moving();
    if (supply.hasSteps()) {
      supply.step();
    } else if (moving != null) {
      moving.step();
    }
    stats = currentStats();
  }

  @Override
  public void shrinkIfSparse() {
    tables.values().forEach(ManagedTable::shrinkIfSparse);
    stats = currentStats();
  }

  @Override
  public void age() {
    ageTo(clock.now());
  }

  private void ageTo(long now) {
    admittedIn = NO_GENERATION;
    if (now == current) {
      return;
    }
    current = now;
    tables.values().forEach(past -> past.follow(RoomPolicy.sealed(spec)));
    if (!putsWaited) {
      supply.cancel();
    }
    long lastKeys = lastKeys();
    while (!tables.isEmpty() && tables.firstKey() < expiry.oldestAlive(now)) {
      ManagedTable expired = tables.pollFirstEntry().getValue();
      expiredKeys += expired.stats().size();
      keepCounts(expired);
      Table table = expired.release();
      supply.recycle(table, lastKeys > 0 && sizing.suits(table.geometry(), lastKeys));
    }
    putsWaited = false;
    stats = currentStats();
  }

  @Override
  public ExportCursor export() {
    return new GenerationCursor(tables, spec.entryBytes());
  }

  /** The set's time starts afresh too, which undoes a wall clock's leap into the future. */
  @Override
  public void clear() {
    freeTables();
    clock = new GenerationClock(expiry, time, 0);
    current = clock.now();
    admittedIn = NO_GENERATION;
    stats = currentStats();
  }

  @Override
  public void close() {
    try {
      freeTables();
    } finally {
      memory.setAside(Cost.NONE);
    }
  }

  private void put(Batch batch) {
    Collection<ManagedTable> past = tables.headMap(current, false).descendingMap().values();
    ManagedTable youngest = tables.get(current);
    int[] young = {0};
    List<Consumer<Batch>> stages = new ArrayList<>();
    if (youngestFirst && youngest != null) {
      stages.add(
          keys -> {
            youngest.apply(keys.as(Op.FIND));
            young[0] += keys.count(FOUND);
          });
    }
    stages.addAll(stages(Op.FIND, past));
    stages.add(
        keys -> {
          putInYoungest(keys);
          young[0] += keys.count(FOUND);
        });
    filter.run(batch, ABSENT, stages);
    // That costs every key one more search, and saves those that it finds one in each table.
    youngestFirst = !past.isEmpty() && (long) young[0] * tables.size() > batch.size();
    if (blockedBy() != null && batch.count(FULL) > 0 && cutDown(past)) {
      filter.run(batch, FULL, List.of(this::putInYoungest));
    }
  }

  private static List<Consumer<Batch>> stages(Op op, Collection<ManagedTable> tables) {
    return tables.stream()
        .filter(table -> table.stats().size() > 0)
        .<Consumer<Batch>>map(table -> keys -> table.apply(keys.as(op)))
        .toList();
  }

  private void putInYoungest(Batch keys) {
    ManagedTable youngest = tables.containsKey(current) ? tables.get(current) : openGeneration();
    if (youngest == null) {
      keys.fill(FULL);
      return;
    }
    if (spec.fixed()) {
      long earlier = keysIn(tables.subMap(expiry.oldestAlive(current), false, current, false));
      youngest.follow(youngest.policy().withQuota(spec.capacity() - earlier));
    }
    youngest.apply(keys);
  }

  /**
   * When memory is short, an uneven stream gets the room that past generations did not use. Returns
   * whether that was any.
   */
  private boolean cutDown(Collection<ManagedTable> past) {
    Cost before = memory.held();
    supply.finishSteps();
    for (ManagedTable table : past) {
      Geometry tight = tableSizing.cheapest(table.stats().size());
      if (tight.bytes() < table.stats().memoryBytes()) {
        table.resize(tight);
      }
    }
    return memory.held().bytes() < before.bytes();
  }

  private @Nullable String blockedBy() {
    ManagedTable youngest = tables.get(current);
    return youngest == null ? supply.failure() : youngest.stats().blockedBy();
  }

  /** Returns null if not even the smallest table fits. */
  private @Nullable ManagedTable openGeneration() {
    supply.order(() -> sizing.after(lastKeys()));
    Table table = supply.take();
    putsWaited = false;
    if (table == null) {
      return null;
    }
    ManagedTable opened = new ManagedTable(spec, table, seeds);
    opened.follow(RoomPolicy.keeping(spec, Layouts.capacity(table.geometry())));
    tables.put(current, opened);
    return opened;
  }

  private boolean needsTable() {
    return putsWaited && supply.readyCapacity() == 0 && supply.failure() == null;
  }

  /** The youngest table that has steps to take. */
  private @Nullable ManagedTable moving() {
    for (ManagedTable table : tables.descendingMap().values()) {
      if (table.hasSteps()) {
        return table;
      }
    }
    return null;
  }

  /** The keys of the generation before this one: the best guess of how many this one gets. */
  private long lastKeys() {
    ManagedTable last = tables.get(current - 1);
    return last == null ? 0 : last.stats().size();
  }

  private static long keysIn(NavigableMap<Long, ManagedTable> some) {
    return some.values().stream().mapToLong(table -> table.stats().size()).sum();
  }

  /** Takes the engine's own layout if an even stream fits in it. Returns what that stream takes. */
  private Cost chooseLayout() {
    if (!memory.fits(evenCost(sizing).minus(memory.held()))) {
      sizing = cheapestLayout();
      even = sizing.even();
    }
    return evenCost(sizing);
  }

  private GenerationSizing cheapestLayout() {
    GenerationSizing other = sizing.with(LayoutPreference.SMALLEST);
    return other.even().bytes() < even.bytes() ? other : sizing;
  }

  private Cost evenCost(GenerationSizing choice) {
    return memory.costOf(choice.even()).times(expiry.tables());
  }

  private void freeTables() {
    while (!tables.isEmpty()) {
      ManagedTable table = tables.pollFirstEntry().getValue();
      keepCounts(table);
      table.close();
    }
    supply.close();
    putsWaited = false;
  }

  private void keepCounts(ManagedTable table) {
    pastRebuilds = pastRebuilds.plus(table.stats().rebuilds());
  }

  private TableStats currentStats() {
    long size = 0;
    long slots = 0;
    Rebuilds rebuilds = pastRebuilds;
    boolean moving = supply.hasSteps();
    for (ManagedTable table : tables.values()) {
      TableStats one = table.stats();
      size += one.size();
      slots += one.slots();
      rebuilds = rebuilds.plus(one.rebuilds());
      moving |= one.moving();
    }
    ManagedTable youngest = tables.get(current);
    Geometry geometry = youngest == null ? even : youngest.stats().geometry();
    // The keys that it has, and those that it would take now.
    long capacity =
        spec.fixed()
            ? spec.capacity() + keysIn(tables.headMap(expiry.oldestAlive(current), true))
            : Math.max(
                spec.capacity(),
                keysIn(tables.headMap(current, false)) + Layouts.capacity(geometry));
    return new TableStats(
        size,
        capacity,
        geometry,
        slots,
        memory.chargedBytes(),
        rebuilds,
        moving,
        blockedBy(),
        current,
        expiredKeys);
  }
}
