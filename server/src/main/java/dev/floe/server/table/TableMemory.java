package dev.floe.server.table;

import com.google.common.util.concurrent.AtomicDouble;
import dev.floe.server.limits.MemoryBudget;
import dev.floe.server.limits.NoMemoryException;

/**
 * The memory that an engine's tables may take together. It has two limits: the operator's, on the
 * bytes of the tables, and the machine's, on the footprint of their pages. The figures are safe to
 * read from any thread.
 *
 * <p>Tables that belong together can have an {@linkplain #newAccount account} within those limits,
 * which may set memory aside for them.
 */
public final class TableMemory {
  /** What one or more tables count against each limit. */
  public record Cost(long bytes, long footprintBytes) {
    public static final Cost NONE = new Cost(0, 0);

    public Cost plus(Cost other) {
      return new Cost(bytes + other.bytes, footprintBytes + other.footprintBytes);
    }

    public Cost minus(Cost other) {
      return new Cost(bytes - other.bytes, footprintBytes - other.footprintBytes);
    }

    public Cost times(int count) {
      return new Cost(bytes * count, footprintBytes * count);
    }

    public Cost max(Cost other) {
      return new Cost(Math.max(bytes, other.bytes), Math.max(footprintBytes, other.footprintBytes));
    }
  }

  /** Stored sets may pass the operator's limit by one part in this many, rather than not open. */
  private static final int OVERDRAFT_DIVISOR = 8;

  private final MemoryBudget allowed;
  private final MemoryBudget machine;
  private final long mostFootprintBytes;
  private final Paging paging;

  /** Shared with the accounts, like the budgets. */
  private final AtomicDouble overdraft;

  /** Of the tables that were charged here. The budgets count the larger of the two. */
  private volatile Cost held = Cost.NONE;

  private volatile Cost setAside = Cost.NONE;

  /**
   * Memory of which nothing is used.
   *
   * @param maxMemoryBytes the operator's limit; 0 for none
   * @param machine what the machine can spare for pages
   * @param mostFootprintBytes what it can give if it must, for stored sets
   */
  public TableMemory(
      long maxMemoryBytes, MemoryBudget machine, long mostFootprintBytes, Paging paging) {
    this.allowed =
        new MemoryBudget(
            maxMemoryBytes == 0 ? Long.MAX_VALUE / 2 : maxMemoryBytes,
            "--max-memory",
            "drop a set, or raise --max-memory");
    this.machine = machine;
    this.mostFootprintBytes = mostFootprintBytes;
    this.paging = paging;
    this.overdraft = new AtomicDouble();
  }

  private TableMemory(TableMemory whole) {
    this.allowed = whole.allowed;
    this.machine = whole.machine;
    this.mostFootprintBytes = whole.mostFootprintBytes;
    this.paging = whole.paging;
    this.overdraft = whole.overdraft;
  }

  /** The same memory, with a count of its own. */
  public TableMemory newAccount() {
    return new TableMemory(this);
  }

  /** What this account's tables take. */
  public Cost held() {
    return held;
  }

  /** That, or what it has set aside if that is more. */
  public long chargedBytes() {
    return held.max(setAside).bytes();
  }

  /**
   * Keeps this much for the account's tables, or as much of it as is free. Others cannot have it.
   */
  public void setAside(Cost wanted) {
    Cost before = held.max(setAside);
    setAside =
        new Cost(
            Math.min(wanted.bytes(), before.bytes() + allowedRoom()),
            Math.min(wanted.footprintBytes(), before.footprintBytes() + machineRoom()));
    add(held.max(setAside).minus(before));
  }

  public Paging paging() {
    return paging;
  }

  public long limitBytes() {
    return Math.min(allowed.limitBytes(), machine.limitBytes());
  }

  /** A table that moves counts as the larger of its two geometries. */
  public long usedBytes() {
    return allowed.usedBytes();
  }

  public long freeBytes() {
    Cost spare = held.max(setAside).minus(held);
    return Math.min(allowedRoom() + spare.bytes(), machineRoom() + spare.footprintBytes());
  }

  public Cost costOf(Geometry geometry) {
    return new Cost(geometry.bytes(), paging.footprintBytes(geometry));
  }

  /** Whether tables may take this much more than they do now. */
  public boolean fits(Cost more) {
    Cost charge = chargeFor(more);
    return charge.bytes() <= allowedRoom() && charge.footprintBytes() <= machineRoom();
  }

  /**
   * Lets tables pass the limits a little, or no longer. It is for opening stored sets. They may
   * have had more keys once, and an older format let a fixed set fill every slot.
   *
   * @param part of the most that can be allowed, from 0 to 1
   */
  public void allowOverdraft(double part) {
    overdraft.set(part);
  }

  /**
   * Counts a table at a new cost.
   *
   * @throws NoMemoryException if that is more, and does not fit
   */
  void change(Cost before, Cost wanted) {
    Cost more = wanted.minus(before);
    if (!fits(more)) {
      throw shortOf(more);
    }
    add(chargeFor(more));
    held = held.plus(more);
  }

  /** The refusal of a cost that does not fit. */
  public NoMemoryException shortOf(Cost more) {
    Cost charge = chargeFor(more);
    return charge.bytes() > allowedRoom()
        ? allowed.shortOf(charge.bytes())
        : machine.shortOf(charge.footprintBytes());
  }

  /** The part of it that has not been set aside. */
  private Cost chargeFor(Cost more) {
    Cost now = held;
    return now.plus(more).max(setAside).minus(now.max(setAside));
  }

  private void add(Cost charge) {
    allowed.add(charge.bytes());
    machine.add(charge.footprintBytes());
  }

  private long allowedRoom() {
    return roomIn(allowed, allowed.limitBytes() / OVERDRAFT_DIVISOR);
  }

  private long machineRoom() {
    return roomIn(machine, mostFootprintBytes - machine.limitBytes());
  }

  private long roomIn(MemoryBudget budget, long overdraftBytes) {
    long more = (long) (overdraft.get() * overdraftBytes);
    return Math.max(0, budget.limitBytes() + more - budget.usedBytes());
  }
}
