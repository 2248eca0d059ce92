package dev.floe.server.rpc.call;

import dev.floe.server.rpc.budget.CallBudget.Limit;
import java.time.Duration;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * All open connections. Safe from any thread.
 *
 * <p>A caller may stall for as long as it likes while there is room. Only when another is refused
 * are the stalled holders of that limit ended, so the refused caller finds room when it retries.
 */
public final class Connections {
  /** Refusals come in floods, so they start only this many sweeps within one stall timeout. */
  private static final int SWEEPS_PER_TIMEOUT = 20;

  private final Set<Connection> open = ConcurrentHashMap.newKeySet();
  private final Map<Limit, Long> sweptNanos = new ConcurrentHashMap<>();
  private final long stallNanos;

  public Connections(Duration stallTimeout) {
    this.stallNanos = stallTimeout.toNanos();
  }

  public void add(Connection connection) {
    open.add(connection);
  }

  public void remove(Connection connection) {
    open.remove(connection);
  }

  public void evictStalled(Limit limit) {
    long now = System.nanoTime();
    Long last = sweptNanos.get(limit);
    if (last == null || now - last > stallNanos / SWEEPS_PER_TIMEOUT) {
      sweptNanos.put(limit, now);
      open.forEach(each -> each.execute(() -> each.evictStalled(limit, now - stallNanos)));
    }
  }

  /** Ends the calls and connections that the newest credentials would not have let in. */
  public void recheck() {
    open.forEach(each -> each.execute(each::recheck));
  }

  public void hangUp() {
    open.forEach(Connection::hangUp);
  }

  public void abort(Throwable failure) {
    open.forEach(each -> each.execute(() -> each.calls().forEach(call -> call.abort(failure))));
  }

  public void drain() {
    open.forEach(each -> each.execute(each::drain));
  }
}
