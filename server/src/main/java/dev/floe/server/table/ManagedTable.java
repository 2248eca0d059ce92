package dev.floe.server.table;

import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.FULL;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.Op;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.RoomPolicy.Action;
import dev.floe.server.table.TableMemory.Cost;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Queue;
import java.util.SplittableRandom;
import java.util.random.RandomGenerator;

/**
 * Runs batches on a table, and asks a {@link RoomPolicy} what to do whenever puts need room.
 *
 * <p>Every key is put in the same way: launched, and then counted. A batch that the table takes at
 * once is one launch, which may overlap the next. Any other is cut into parts, with the policy's
 * decisions between them.
 */
public final class ManagedTable implements SetTable {
  /** Keys that got FULL are sent again from this many at a time, which bounds their copy. */
  private static final int RETRY_KEYS = 16_384;

  private static final class Started {
    final Batch batch;
    final Pending pending;

    /** Whether its outcomes are final, and show in the table's size. */
    boolean counted;

    Started(Batch batch, Pending pending) {
      this.batch = batch;
      this.pending = pending;
    }
  }

  private final CountedTable counted;

  /** Oldest first. Behind a put there are only puts. */
  private final Queue<Started> started = new ArrayDeque<>();

  private RoomPolicy policy;
  private long sizeAfterLastBatch;
  private volatile TableStats stats;

  /** A table whose seeds follow from this one, so that a run can be repeated. */
  public ManagedTable(Engine engine, TableSpec spec, long seed) {
    this(engine, spec, new SplittableRandom(seed));
  }

  /**
   * Allocates an empty table for the spec's capacity.
   *
   * @param seeds pick the permutations, so that no pattern of keys is bad for every table
   * @throws NoMemoryException if it does not fit
   */
  public ManagedTable(Engine engine, TableSpec spec, RandomGenerator seeds) {
    this(
        spec,
        new Table(
            engine,
            new Sizing(engine, spec)
                .forKeys(spec.capacity(), Cost.NONE)
                .withSeed(seeds.nextLong())),
        seeds);
  }

  /** Takes over an empty table. */
  public ManagedTable(TableSpec spec, Table table, RandomGenerator seeds) {
    this.counted = new CountedTable(spec, table, seeds);
    this.policy = RoomPolicy.of(spec);
    this.stats = counted.stats(policy);
  }

  /** At first, that of the spec. */
  public RoomPolicy policy() {
    return policy;
  }

  public void follow(RoomPolicy other) {
    policy = other;
    stats = counted.stats(policy);
  }

  @Override
  public TableStats stats() {
    return stats;
  }

  /** Starts and finishes a batch. */
  public void apply(Batch batch) {
    checkIdle();
    start(batch);
    finish();
  }

  /** Runs a put of keys that are all stored, and so need no room. */
  void applyToStored(Batch put) {
    checkIdle();
    counted.table().apply(put);
  }

  /** Runs a put in the old tables that exports still read, for just the keys that each one has. */
  void applyToKeptTables(Batch put, BatchFilter filter) {
    checkIdle();
    for (Table kept : counted.keptTables().toList()) {
      kept.apply(put.as(Op.FIND));
      filter.run(put, FOUND, List.of(kept::apply));
    }
  }

  /**
   * It may if nothing that the others answer can change how it has to run. Only puts may follow a
   * put, since its keys may have to be sent again.
   */
  @Override
  public boolean mayOverlap(Op op, int keyCount) {
    return op.adds()
        ? policy.takesAtOnce(counted.now(), unfinishedPutKeys() + keyCount)
        : unfinishedPutKeys() == 0;
  }

  @Override
  public Pending start(Batch batch) {
    Batch rest = batch;
    while (rest.size() > 0 && !mayOverlap(rest.op(), rest.size())) {
      checkIdle();
      int answered = putPart(rest);
      rest = rest.slice(answered, rest.size() - answered);
      stats = counted.stats(policy);
    }
    return launch(rest);
  }

  @Override
  public void finish() {
    countOldest();
    if (started.isEmpty()) {
      counted.act(policy, policy.afterBatch(counted.now(), size() - sizeAfterLastBatch));
    }
    sizeAfterLastBatch = size();
    stats = counted.stats(policy);
  }

  @Override
  public Allowance allowance() {
    return policy.allowance(counted.now(), unfinishedPutKeys(), hasSteps(), stats.growthBlocked());
  }

  @Override
  public boolean hasSteps() {
    return counted.hasSteps();
  }

  @Override
  public void step() {
    whileIdle(counted::step);
  }

  @Override
  public void shrinkIfSparse() {
    if (started.isEmpty()) {
      policy.shrinkTo(counted.now()).ifPresent(keys -> counted.shrinkTo(policy, keys));
      stats = counted.stats(policy);
    }
  }

  /** Moves to a geometry for the keys at once, if it can. */
  public void resize(Geometry geometry) {
    whileIdle(() -> counted.resize(geometry));
  }

  @Override
  public ExportCursor export() {
    return export(ExportCursor.PORTION_BYTES);
  }

  ExportCursor export(int portionBytes) {
    return counted.export(portionBytes);
  }

  @Override
  public void clear() {
    whileIdle(() -> counted.clear(policy.leastKeys()));
    sizeAfterLastBatch = 0;
  }

  @Override
  public void close() {
    counted.close();
  }

  /** Ends this object's life, and hands over its table, keys and all. */
  public Table release() {
    checkIdle();
    return counted.release();
  }

  /** Answers some of the first keys, or makes room for them. Returns how many it answered. */
  private int putPart(Batch batch) {
    Batch part = batch.slice(0, (int) Math.min(batch.size(), policy.partKeys(counted.now())));
    long room = policy.room(counted.now());
    if (part.size() > room) {
      // Only new keys need room, so look which those are.
      counted.table().apply(part.as(Op.FIND));
      boolean anyNew = part.count(ABSENT) > 0;
      if (!anyNew || room == 0) {
        boolean madeRoom = anyNew && counted.act(policy, policy.atLimit(counted.now())) != null;
        return madeRoom ? 0 : putStoredOnly(part);
      }
      part = part.slice(0, keysBeforeAbsent(part, room));
    }
    launch(part);
    countOldest();
    counted.act(policy, policy.afterPart(counted.now()));
    return part.size();
  }

  /** How many of the first keys can be taken with no more than this many ABSENT among them. */
  private static int keysBeforeAbsent(Batch looked, long allowed) {
    int keys = 0;
    for (int absent = 0; keys < looked.size(); keys++) {
      if (looked.outcome(keys) == ABSENT && absent++ == allowed) {
        break;
      }
    }
    return keys;
  }

  /** Refuses the keys that are ABSENT. The others need no room, but may have values to merge. */
  private int putStoredOnly(Batch looked) {
    for (int i = looked.count(ABSENT) > 0 ? 0 : looked.size(); i < looked.size(); i++) {
      looked.setOutcome(i, looked.outcome(i) == ABSENT ? FULL : looked.outcome(i));
    }
    if (looked.values() != null) {
      new BatchFilter(RETRY_KEYS).run(looked, FOUND, List.of(this::applyToStored));
    }
    return looked.size();
  }

  private Pending launch(Batch batch) {
    Pending pending = batch.size() == 0 ? Pending.NONE : counted.table().start(batch);
    started.add(new Started(batch, pending));
    return pending;
  }

  private void countOldest() {
    if (count(started.element())) {
      // The puts behind it have run on the same crowded table, so they are one batch with it.
      started.forEach(this::count);
      retryFullKeys();
    }
    started.remove();
  }

  /** Waits for a batch and counts it, once. Returns whether a key of it then had found no slot. */
  private boolean count(Started one) {
    Batch batch = one.batch;
    one.pending.await();
    if (one.counted || !batch.op().writes()) {
      return false;
    }
    one.counted = true;
    int hits = batch.count(batch.op().hit());
    counted.count(batch.op(), hits);
    return hits < batch.size() && batch.count(FULL) > 0;
  }

  /**
   * Makes slots, and sends the FULL keys again in order. That keeps the outcomes those of
   * one-by-one handling, because keys equal to a FULL key are FULL too.
   */
  private void retryFullKeys() {
    boolean reseeded = false;
    while (started.stream().anyMatch(one -> one.batch.count(FULL) > 0)) {
      Action done = counted.act(policy, policy.withoutSlot(counted.now(), reseeded));
      if (done == null || !counted.finishMove()) {
        return;
      }
      reseeded |= done == Action.RESEED;
      BatchFilter filter = new BatchFilter(RETRY_KEYS);
      started.forEach(one -> filter.run(one.batch, FULL, List.of(this::putAgain)));
    }
  }

  private void putAgain(Batch keys) {
    counted.table().apply(keys);
    counted.count(keys.op(), keys.count(keys.op().hit()));
  }

  /** Any of these may be new. */
  private long unfinishedPutKeys() {
    long keys = 0;
    for (Started one : started) {
      keys += one.batch.op().adds() ? one.batch.size() : 0;
    }
    return keys;
  }

  private long size() {
    return counted.now().size();
  }

  private void whileIdle(Runnable change) {
    checkIdle();
    change.run();
    stats = counted.stats(policy);
  }

  private void checkIdle() {
    if (!started.isEmpty()) {
      throw new IllegalStateException("the table has an unfinished batch");
    }
  }
}
