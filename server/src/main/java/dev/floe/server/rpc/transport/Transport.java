package dev.floe.server.rpc.transport;

import io.grpc.ServerBuilder;
import java.util.List;

/** How calls reach the server. Each call's attributes hold its {@link Connection}. */
public interface Transport extends AutoCloseable {
  /** A builder whose calls run on the thread of their connection. */
  ServerBuilder<?> serverBuilder();

  /** The CPU time so far of each of its network threads, always in the same order. */
  default List<Double> threadSeconds() {
    return List.of();
  }

  /** Stops the threads, after the tasks that they have been given. */
  @Override
  void close();
}
