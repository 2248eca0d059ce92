package dev.floe.server.rpc.call;

import dev.floe.server.coalescer.Caller;
import dev.floe.server.rpc.budget.CallBudget.Limit;
import dev.floe.server.rpc.wire.Statuses;
import io.grpc.Attributes;
import io.grpc.StatusException;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Executor;

/**
 * The calls of one caller, and the thread that they all run on. As it stands it serves the callers
 * within the process; {@code SocketConnection} adds what a network needs. Apart from {@link
 * #execute}, it is used only on that thread.
 */
public class Connection implements Executor {
  public static final Attributes.Key<Connection> KEY = Attributes.Key.create("floe.connection");

  private final Executor thread;
  private final Set<Call> calls = new HashSet<>();
  private boolean drainedCalls;

  private final Caller caller = new Caller();

  public Connection(Executor thread) {
    this.thread = thread;
  }

  /** Runs the task later, never within this call. */
  @Override
  public final void execute(Runnable task) {
    thread.execute(task);
  }

  /** This connection as the coalescer knows it, so that all its calls get one fair share. */
  final Caller caller() {
    return caller;
  }

  /** Fails with a refusal for overload if this connection may only check health. */
  public void admit() throws StatusException {}

  /** Takes on the call that is being started. */
  public void add(Call call) {
    calls.add(call);
  }

  public void remove(Call call) {
    calls.remove(call);
  }

  /** Cancels a call and drops its unread answers, if the transport can. */
  public void reset(Call call) {
    call.fail(Statuses.stalled());
  }

  /** Closes the socket, if there is one, without waiting for the caller. Safe from any thread. */
  public void hangUp() {}

  /** Ends the calls that hold some of this limit and have been stalled since then. */
  public void evictStalled(Limit limit, long sinceNanos) {
    for (Call call : calls()) {
      if (call.holds(limit) && call.isStalledSince(sinceNanos)) {
        call.evict();
      }
    }
  }

  /** Ends what the newest credentials would not have let in. */
  public void recheck() {
    calls().forEach(Call::renewPermit);
  }

  final void drain() {
    drainedCalls = !calls.isEmpty();
    calls().forEach(Call::drain);
  }

  /** Whether it had calls when the server began to stop. */
  protected final boolean hasDrainedCalls() {
    return drainedCalls;
  }

  /** A copy, since acting on a call may end it. */
  protected final List<Call> calls() {
    return List.copyOf(calls);
  }
}
