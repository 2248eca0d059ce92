package dev.floe.server.rpc;

import com.google.common.base.Throwables;
import dev.floe.server.limits.Heap;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.rpc.access.Credentials;
import dev.floe.server.rpc.budget.CallBudget;
import dev.floe.server.rpc.call.CallGate;
import dev.floe.server.rpc.call.CallMeters;
import dev.floe.server.rpc.call.Connections;
import dev.floe.server.rpc.call.SetService;
import dev.floe.server.rpc.transport.InProcessTransport;
import dev.floe.server.rpc.transport.SocketTransport;
import dev.floe.server.rpc.transport.Transport;
import dev.floe.server.sets.SetStore;
import dev.floe.v1.BusyTimes;
import dev.floe.v1.GetServerResponse;
import io.grpc.BindableService;
import io.grpc.Server;
import io.grpc.ServerBuilder;
import io.grpc.protobuf.services.ProtoReflectionService;
import io.grpc.protobuf.services.ProtoReflectionServiceV1;
import io.micrometer.core.instrument.MeterRegistry;
import java.io.IOException;
import java.net.BindException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The gRPC server. It listens before the sets are ready, so that health can say so, and goes from
 * there through {@link #serve}, {@link #drain} and {@link #close}.
 */
public final class RpcServer implements AutoCloseable {
  /** What GetServer tells callers. */
  public record About(
      String version, String engine, String device, boolean durable, Duration retryWindow) {}

  private static final Logger LOG = LoggerFactory.getLogger(RpcServer.class);
  private static final Duration DRAIN_POLL = Duration.ofMillis(10);

  /** Once all calls have ended, how long callers get to read the last bytes and hang up. */
  private static final Duration LINGER = Duration.ofSeconds(2);

  private final Connections connections;
  private final Credentials credentials;
  private final CallBudget budget;
  private final CallGate gate;
  private final Transport transport;
  private final @Nullable Health health;
  private final Server server;
  private final AtomicBoolean refusing = new AtomicBoolean();

  @FunctionalInterface
  private interface TransportFactory {
    Transport create(CallBudget budget, Connections connections, Credentials credentials);
  }

  private RpcServer(
      RpcOptions options,
      Heap heap,
      MeterRegistry meters,
      TransportFactory transports,
      boolean networked)
      throws IOException {
    CallMeters callMeters = new CallMeters(meters);
    connections = new Connections(options.stallTimeout());
    credentials = new Credentials(options.tokensFile(), options.tls(), connections::recheck);
    budget = new CallBudget(options.memoryBytes(), heap, meters, connections::evictStalled);
    gate = new CallGate(credentials, budget, callMeters);
    transport = transports.create(budget, connections, credentials);
    ServerBuilder<?> builder = transport.serverBuilder().addService(gate.setService());
    health = networked ? new Health() : null;
    if (health != null) {
      callMeters.registerAll();
      builder.addService(gate.guard(health.service(), /* open= */ true));
      for (BindableService reflection : reflection()) {
        builder.addService(gate.guard(reflection.bindService(), /* open= */ false));
      }
    }
    server = builder.build();
    credentials.watch(meters);
  }

  @SuppressWarnings("deprecation") // Many tools still ask only for v1alpha.
  private static List<BindableService> reflection() {
    return List.of(ProtoReflectionServiceV1.newInstance(), ProtoReflectionService.newInstance());
  }

  /**
   * Listens on a TCP address.
   *
   * @throws BindException if the address cannot be had
   * @throws IOException with a line for the operator, if a file of the options is wrong
   */
  public static RpcServer listen(
      InetSocketAddress address, RpcOptions options, Heap heap, MeterRegistry meters)
      throws IOException {
    RpcServer rpc =
        new RpcServer(
            options,
            heap,
            meters,
            (budget, all, credentials) ->
                new SocketTransport(address, credentials.tls(), budget, all, meters),
            /* networked= */ true);
    try {
      rpc.server.start();
    } catch (IOException e) {
      rpc.close();
      // Netty's native errors read "bind(..) failed with error(-98): Address already in use".
      String cause = String.valueOf(Throwables.getRootCause(e).getMessage());
      throw new BindException(cause.replaceFirst("^.*: ", ""));
    }
    return rpc;
  }

  /** Serves in-process channels of this name. There is no socket, health or reflection. */
  public static RpcServer inProcess(
      String name, RpcOptions options, Heap heap, MeterRegistry meters) throws IOException {
    RpcServer rpc =
        new RpcServer(
            options,
            heap,
            meters,
            (budget, all, credentials) -> new InProcessTransport(name, all),
            /* networked= */ false);
    rpc.server.start();
    return rpc;
  }

  /** The TCP port, or -1 within the process. */
  public int port() {
    return server.getPort();
  }

  /** Takes up changed token and TLS files now, where it would by itself in a moment. */
  public void reloadCredentials() {
    credentials.reload();
  }

  /** Starts to take requests. Until now they were UNAVAILABLE. */
  public void serve(SetStore sets, About about) {
    GetServerResponse constant =
        GetServerResponse.newBuilder()
            .setVersion(about.version())
            .setEngine(about.engine())
            .setDevice(about.device())
            .setDurable(about.durable())
            .setMaxRequestKeys(Limits.MAX_REQUEST_KEYS)
            .setMaxLanes(Limits.MAX_LANES)
            .setRetryWindowSeconds((int) about.retryWindow().toSeconds())
            .build();
    gate.open(new SetService(sets, () -> constant.toBuilder().setBusy(busyTimes(sets)).build()));
    if (health != null) {
      health.serving();
    }
  }

  private BusyTimes busyTimes(SetStore sets) {
    long engineNanos = sets.engineNanos();
    return BusyTimes.newBuilder()
        .addAllNetworkSeconds(transport.threadSeconds())
        .setDispatcherSeconds((sets.dispatcherNanos() - engineNanos) / 1e9)
        .setEngineSeconds(engineNanos / 1e9)
        .build();
  }

  /**
   * Turns health to NOT_SERVING, refuses new calls, and ends each stream after the requests that it
   * has begun. It does not block.
   */
  private void refuseCalls() {
    if (refusing.getAndSet(true)) {
      return;
    }
    if (health != null) {
      health.stopping();
    }
    gate.close();
    connections.drain();
  }

  /** Refuses new calls, and ends the open ones without waiting for the sets. It does not block. */
  public void fail(Throwable fault) {
    refuseCalls();
    connections.abort(RefusedException.faulted(fault));
  }

  /** Refuses new calls, gives the open ones this long to finish, and closes all connections. */
  public void drain(Duration timeout) {
    refuseCalls();
    server.shutdown();
    try {
      long deadline = System.nanoTime() + timeout.toNanos();
      while (budget.openCalls() > 0 && System.nanoTime() - deadline < 0) {
        Thread.sleep(DRAIN_POLL.toMillis());
      }
      if (budget.openCalls() > 0) {
        LOG.warn("Cutting off {} calls that have not finished", budget.openCalls());
      } else {
        server.awaitTermination(LINGER.toMillis(), TimeUnit.MILLISECONDS);
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    connections.hangUp();
    server.shutdownNow();
  }

  /** Stops the threads. Close the sets first, so that their last answers can still be released. */
  @Override
  public void close() {
    credentials.close();
    server.shutdownNow();
    transport.close();
  }
}
