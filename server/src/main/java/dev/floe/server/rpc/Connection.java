package dev.floe.server.rpc;

import dev.floe.server.rpc.Capacity.Limit;
import dev.floe.server.sets.Caller;
import dev.floe.server.sets.Sets;
import io.grpc.Attributes;
import io.grpc.StatusException;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/**
 * The calls of one caller, and the thread that they all run on. As it stands it serves the callers
 * within the process; {@link SocketConnection} adds what a network needs. Apart from {@link
 * #execute}, it is used only on that thread.
 */
class Connection implements Executor {
  static final Attributes.Key<Connection> KEY = Attributes.Key.create("floe.connection");

  private final Executor thread;
  private final Set<Call> calls = new HashSet<>();

  private @Nullable Caller caller;

  Connection(Executor thread) {
    this.thread = thread;
  }

  /** Runs the task later, never within this call. */
  @Override
  public final void execute(Runnable task) {
    thread.execute(task);
  }

  /** This connection as the sets know it, so that all its calls share one fair part of them. */
  final Caller caller(Sets sets) {
    if (caller == null) {
      caller = sets.newCaller();
    }
    return caller;
  }

  /** Fails with a refusal for overload if this connection may only check health. */
  void admit() throws StatusException {}

  /** Takes on the call that is being started. */
  void add(Call call) {
    calls.add(call);
  }

  void remove(Call call) {
    calls.remove(call);
  }

  /** Cancels a call and drops its unread answers, if the transport can. */
  void reset(Call call) {
    call.fail(Failures.stalled());
  }

  /** Closes the socket, if there is one, without waiting for the caller. Safe from any thread. */
  void hangUp() {}

  /** Ends the calls that hold some of this limit and have been stalled since then. */
  void evictStalled(Limit limit, long sinceNanos) {
    for (Call call : calls()) {
      if (call.holds(limit) && call.isStalledSince(sinceNanos)) {
        call.evict();
      }
    }
  }

  final void drain() {
    calls().forEach(Call::drain);
  }

  /** A copy, since acting on a call may end it. */
  final List<Call> calls() {
    return List.copyOf(calls);
  }
}
